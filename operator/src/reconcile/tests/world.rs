//! A database's objects, held in memory, with just enough of Kubernetes to make pods and claims.

use std::collections::BTreeMap;

use dsql_core::Environment;
use k8s_openapi::jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::api::Kind;
use crate::reconcile::Refusal;
use crate::reconcile::build::{Action, Plan, build};
use crate::reconcile::fetch::{Objects, Seen};
use crate::reconcile::report::{Outcome, report};
use crate::reconcile::validate::{Defaults, validate};
use crate::steering::Outlook;

pub struct World {
    pub cluster: Value,
    pub parts: BTreeMap<(Kind, String), Value>,
    pub surroundings: BTreeMap<(Kind, String), Value>,
    pub operator_image: &'static str,
    pub outlook: Option<Outlook>,
    /// Pods of this image never become ready.
    pub bad_image: &'static str,
    /// Pods that Kubernetes calls ready, but that do not answer.
    pub silent: Vec<&'static str>,
    pub now: Timestamp,
    environment: Environment,
}

impl World {
    /// Three nodes in three zones, a default storage class, and a resource with this spec.
    pub fn new(spec: &str) -> Self {
        let mut world = Self {
            cluster: json!({
                "metadata": {"name": "shop", "namespace": "prod", "uid": "first", "generation": 1},
                "spec": yaml(spec),
            }),
            parts: BTreeMap::new(),
            surroundings: BTreeMap::new(),
            operator_image: "dsql:1",
            outlook: None,
            bad_image: "dsql:bad",
            silent: Vec::new(),
            now: Timestamp::from_second(1_800_000_000).unwrap(),
            environment: Environment::seeded(1),
        };
        for (node, zone) in [("n1", "east"), ("n2", "north"), ("n3", "west")] {
            world.add_node(node, zone, "{}");
        }
        let class = "metadata: {name: standard, annotations: {storageclass.kubernetes.io/is-default-class: 'true'}}";
        world.surround(Kind::StorageClass, yaml(class));
        world
    }

    pub fn running(spec: &str) -> Self {
        let mut world = Self::new(spec);
        world.settle();
        assert_eq!(world.summary(), "Serving");
        world
    }

    pub fn add_node(&mut self, name: &str, zone: &str, spec: &str) {
        let labels = json!({"kubernetes.io/hostname": name, "topology.kubernetes.io/zone": zone});
        let node = json!({"metadata": {"name": name, "labels": labels}, "spec": yaml(spec)});
        self.surround(Kind::Node, node);
    }

    pub fn surround(&mut self, kind: Kind, object: Value) {
        self.surroundings.insert((kind, name_of(&object)), object);
    }

    pub fn set_spec(&mut self, spec: &str) {
        self.cluster["spec"] = yaml(spec);
    }

    pub fn part(&mut self, kind: Kind, name: &str) -> &mut Value {
        self.parts.get_mut(&(kind, name.into())).expect(name)
    }

    pub fn names(&self, kind: Kind) -> Vec<String> {
        let keys = self.parts.keys().filter(|(of, _)| *of == kind);
        keys.map(|(_, name)| name.clone()).collect()
    }

    pub fn remove(&mut self, kind: Kind, name: &str) {
        self.parts.remove(&(kind, name.into())).expect(name);
    }

    /// Takes away all that the resource owns, and gives it a successor.
    pub fn delete_and_apply_again(&mut self) {
        self.parts.retain(|(kind, _), object| {
            *kind != Kind::Pod && object["metadata"]["ownerReferences"].is_null()
        });
        self.cluster["metadata"]["uid"] = json!("second");
        self.cluster["status"] = Value::Null;
        self.outlook = None;
    }

    pub fn set_ready(&mut self, pod: &str, ready: bool) {
        self.part(Kind::Pod, pod)["status"] = pod_status(ready, self.now);
    }

    pub fn wait(&mut self, seconds: i64) {
        self.now += SignedDuration::from_secs(seconds);
    }

    pub fn summary(&self) -> &str {
        self.cluster["status"]["summary"].as_str().unwrap()
    }

    /// As in "False Starting: the Service is being set up".
    pub fn condition(&self, name: &str) -> String {
        let status = self.seen().status();
        let found = status.condition(name).unwrap();
        format!("{} {}: {}", found.status, found.reason, found.message)
    }

    pub fn seen(&self) -> Seen {
        let objects = |all: &BTreeMap<(Kind, String), Value>| {
            let mut objects = Objects::default();
            for ((kind, _), object) in all {
                objects.extend(*kind, [serde_json::from_value(object.clone()).unwrap()]);
            }
            objects
        };
        let cluster = serde_json::from_value(self.cluster.clone()).unwrap();
        let mut seen = Seen::new(self.now, cluster, objects(&self.parts));
        seen.surroundings = objects(&self.surroundings);
        seen.can_monitor = true;
        for pod in seen
            .pods
            .iter_mut()
            .filter(|pod| self.silent.contains(&&*pod.name))
        {
            pod.complaint = Some("no answer".into());
        }
        seen
    }

    pub fn plan(&self) -> Result<Plan, Refusal> {
        let defaults = Defaults {
            image: self.operator_image,
            image_pull_policy: "IfNotPresent",
            cluster_domain: "cluster.local",
        };
        let (seen, random) = (self.seen(), &*self.environment.random);
        let database = validate(&seen, &defaults, random)?;
        Ok(build(&database, &seen, self.outlook.clone(), random).unwrap())
    }

    pub fn refusal(&self) -> String {
        let refusal = self.plan().err().expect("it is refused");
        format!("{}: {}", refusal.reason, refusal.message)
    }

    /// One pass, with no memory of any before it. Returns the names of what it deleted.
    pub fn pass(&mut self) -> Vec<String> {
        let (steps, outcome) = match self.plan() {
            Ok(plan) => (plan.steps.clone(), Outcome::Applied(Box::new(plan))),
            Err(refusal) => (Vec::new(), Outcome::Refused(refusal)),
        };
        self.cluster["status"] = json!(report(&self.seen(), &outcome).status);
        let mut deleted = Vec::new();
        for step in steps {
            match step.action {
                Action::Apply(body) => drop(self.parts.insert((step.kind, step.name), body)),
                Action::Merge(change) => {
                    self.part(step.kind, &step.name)["spec"]["resources"] =
                        change["spec"]["resources"].clone();
                }
                Action::Delete | Action::Orphan => {
                    self.remove(step.kind, &step.name);
                    deleted.push(step.name);
                }
            }
        }
        deleted
    }

    /// Runs passes and controllers until nothing changes. Returns what each pass deleted, if anything.
    pub fn settle(&mut self) -> Vec<Vec<String>> {
        let mut deletions = Vec::new();
        for _ in 0..30 {
            let before = (self.parts.clone(), self.cluster.clone());
            self.wait(30);
            let deleted = self.pass();
            self.run_controllers();
            if !deleted.is_empty() {
                deletions.push(deleted);
            } else if before == (self.parts.clone(), self.cluster.clone()) {
                return deletions;
            }
        }
        panic!("it never settles, and has deleted {deletions:?}");
    }

    /// A Deployment's pods are replaced once the new ones work, and a StatefulSet's never.
    fn run_controllers(&mut self) {
        for ((kind, name), workload) in self.parts.clone() {
            let Some(replicas) = workload["spec"]["replicas"].as_u64() else {
                continue;
            };
            let template = &workload["spec"]["template"];
            let works = template["spec"]["containers"][0]["image"] != self.bad_image;
            let revision = template["metadata"]["annotations"]["dsql.dev/revision"]
                .as_str()
                .unwrap();
            let pod_name = |ordinal| match kind {
                Kind::StatefulSet => format!("{name}-{ordinal}"),
                _ => format!("{name}-{revision}-{ordinal}"),
            };
            let wanted: Vec<_> = (0..replicas).map(pod_name).collect();
            if works || kind == Kind::StatefulSet {
                self.parts.retain(|(kind, pod), _| {
                    *kind != Kind::Pod || !pod.starts_with(&name) || wanted.contains(pod)
                });
            }
            for name in wanted {
                if let Some(claim) = workload["spec"]["volumeClaimTemplates"].get(0) {
                    self.bind_claim(claim.clone(), format!("data-{name}"));
                }
                let mut pod = template.clone();
                pod["metadata"]["name"] = json!(name);
                pod["status"] = pod_status(works, self.now);
                self.parts.entry((Kind::Pod, name)).or_insert(pod);
            }
        }
    }

    fn bind_claim(&mut self, mut claim: Value, name: String) {
        claim["metadata"]["name"] = json!(name);
        claim["spec"]["volumeName"] = json!(format!("volume-of-{name}"));
        claim["status"] =
            json!({"phase": "Bound", "capacity": claim["spec"]["resources"]["requests"]});
        self.parts.entry((Kind::Claim, name)).or_insert(claim);
    }
}

pub fn yaml(text: &str) -> Value {
    serde_saphyr::from_str(text).unwrap()
}

fn name_of(object: &Value) -> String {
    object["metadata"]["name"].as_str().unwrap().into()
}

fn pod_status(ready: bool, since: Timestamp) -> Value {
    let status = if ready { "True" } else { "False" };
    json!({"conditions": [{"type": "Ready", "status": status, "lastTransitionTime": since.to_string()}]})
}
