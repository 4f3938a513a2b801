//! Carries out a plan, and writes nothing that is already so.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use futures::future::try_join_all;
use kube::api::{DynamicObject, PropagationPolicy};
use serde_json::{Value, json};

use super::build::{Action, Plan, Step};
use super::fetch::{Seen, is_terminating};
use super::{Refusal, digest};
use crate::api::{Api, Kind};

/// The API server adds defaults and rewrites quantities, so an object cannot be compared with its
/// manifest. This remembers instead what each manifest became. A new operator applies all once.
#[derive(Default)]
pub struct Applier {
    applied: BTreeMap<(Kind, String), String>,
}

/// Applying would take over an object of the same name, such as an application's own Service.
pub async fn check_names(api: &Api, seen: &Seen, plan: &Plan) -> Result<()> {
    let is_new = |step: &&Step| seen.parts.get(step.kind, &step.name).is_none();
    let new: Vec<_> = plan.steps.iter().filter(is_new).collect();
    let reads: Vec<_> = new
        .iter()
        .map(|step| api.get(step.kind, &step.name))
        .collect();
    let found = try_join_all(reads).await?;
    let Some((step, _)) = new.iter().zip(found).find(|(_, found)| found.is_some()) else {
        return Ok(());
    };
    let message = format!(
        "{} {} exists and is not part of this database. Remove it, or give the database another name",
        step.kind.resource().kind,
        step.name
    );
    Err(Refusal::new("NameTaken", message).into())
}

impl Applier {
    /// A step that fails holds up no other, unless it is one of the record or the Secrets, on which
    /// the rest depend. The first failure is returned.
    pub async fn apply(&mut self, api: &Api, seen: &Seen, plan: &Plan) -> Result<()> {
        self.applied
            .retain(|(kind, name), _| seen.parts.get(*kind, name).is_some());
        let mut outcome = Ok(());
        for step in &plan.steps {
            let live = seen.parts.get(step.kind, &step.name);
            if live.is_some_and(is_terminating) {
                continue;
            }
            match (self.take(api, step, live).await, &step.event) {
                (Ok(()), Some(event)) => api.publish(event, seen.now).await,
                (Ok(()), None) => {}
                (Err(error), _) if matches!(step.kind, Kind::ConfigMap | Kind::Secret) => {
                    return Err(error);
                }
                (Err(error), _) => outcome = outcome.and(Err(error)),
            }
        }
        outcome
    }

    async fn take(&mut self, api: &Api, step: &Step, live: Option<&DynamicObject>) -> Result<()> {
        let dependents = match &step.action {
            Action::Apply(body) => return self.put(api, step, body, live).await,
            Action::Merge(change) => return api.merge(step.kind, &step.name, change.clone()).await,
            Action::Delete => PropagationPolicy::Background,
            Action::Orphan => PropagationPolicy::Orphan,
        };
        let live = live.context("only an object that was seen can be deleted")?;
        api.delete(step.kind, live, dependents).await
    }

    async fn put(
        &mut self,
        api: &Api,
        step: &Step,
        body: &Value,
        live: Option<&DynamicObject>,
    ) -> Result<()> {
        let key = (step.kind, step.name.clone());
        if live.is_some_and(|live| self.applied.get(&key) == Some(&fingerprint(body, live))) {
            return Ok(());
        }
        // An identity or a key is drawn only once, even if a deposed leader's write arrives late.
        let mut request = body.clone();
        let stored = match live {
            None if step.kind.is_kept() => api.create(step.kind, &step.name, request).await?,
            Some(live) if step.kind.is_kept() => {
                request["metadata"]["resourceVersion"] = json!(live.metadata.resource_version);
                api.apply(step.kind, &step.name, request).await?
            }
            _ => api.apply(step.kind, &step.name, request).await?,
        };
        self.applied.insert(key, fingerprint(body, &stored));
        Ok(())
    }
}

/// Changes when the manifest does, or when somebody changes the object other than by its status.
fn fingerprint(manifest: &Value, live: &DynamicObject) -> String {
    let (metadata, mut content) = (&live.metadata, live.data.clone());
    content["status"] = Value::Null;
    let annotations = manifest["metadata"]["annotations"]
        .as_object()
        .into_iter()
        .flatten();
    let own_annotations: Vec<_> = annotations
        .map(|(key, _)| metadata.annotations.as_ref()?.get(key))
        .collect();
    digest(&json!([
        manifest,
        content,
        metadata.uid,
        metadata.labels,
        metadata.owner_references,
        own_annotations
    ]))
}
