//! Checks a spec against itself, the Kubernetes cluster and the database that already exists.

mod placement;
mod policy;

use std::time::Duration;

use dsql_control::Policy;
use dsql_core::Random;
use serde::Deserialize;

use super::Refusal;
use super::fetch::Seen;
use super::fleet::ready_peers;
use super::record::{Record, may_hold_data};
use crate::api::Kind;
use crate::names::{Names, Role};
use crate::reconcile::pod::DATA_VOLUME;
use crate::resource::{Spec, Volume};

/// The beginnings of the variables that the object stores' clients read.
const ARCHIVE_VARIABLES: [&str; 3] = ["AWS_", "GOOGLE_", "AZURE_"];

/// A database that can be built.
pub struct Database {
    pub names: Names,
    pub uid: String,
    pub spec: Spec,
    /// As it is to be stored by this pass.
    pub record: Record,
    pub image: String,
    pub image_pull_policy: String,
    pub cluster_domain: String,
    pub policy: Policy,
    pub drain_grace: Duration,
    pub certificate_lifetime: Duration,
}

/// The operator's own settings.
pub struct Defaults<'a> {
    pub image: &'a str,
    pub image_pull_policy: &'a str,
    pub cluster_domain: &'a str,
}

pub fn validate(
    seen: &Seen,
    defaults: &Defaults,
    random: &dyn Random,
) -> Result<Database, Refusal> {
    let spec = Spec::deserialize(&seen.cluster.data["spec"]);
    let spec =
        spec.map_err(|error| Refusal::invalid(format!("the spec cannot be read: {error}")))?;
    check_additions(&spec, &seen.names)?;
    let policy = policy::of(&spec)?;
    let mut record = match Record::find(seen)? {
        Some(record) => record,
        None => {
            let id = u128::from(random.next_u64()) << 64 | u128::from(random.next_u64());
            let zones = placement::choose_zones(&spec, seen)?;
            Record::new(id, spec.zones.topology_key.clone(), zones)
        }
    };
    check_against_record(&spec, &record, &seen.names)?;
    check_secrets(&spec, seen)?;
    if record.created {
        check_journals_exist(&record, seen)?;
    } else {
        placement::check_storage_classes(&spec, seen)?;
        record.created = record.archive_url == spec.archive.url && is_founded(&record, seen);
        record.archive_url = spec.archive.url.clone();
    }

    // The operator's own image counts only at the start, so upgrading it restarts no database.
    let image = spec.image.as_deref().or(record.image.as_deref());
    let image = image.unwrap_or(defaults.image).to_owned();
    if record.created && record.image.is_none() && spec.image.is_none() {
        record.image = Some(image.clone());
    }
    let pull_policy = spec.image_pull_policy.as_deref();
    Ok(Database {
        names: seen.names.clone(),
        uid: seen.uid().into(),
        record,
        image,
        image_pull_policy: pull_policy.unwrap_or(defaults.image_pull_policy).into(),
        cluster_domain: defaults.cluster_domain.into(),
        policy,
        drain_grace: policy::interval("storage.drainGrace", &spec.storage.drain_grace)?,
        certificate_lifetime: policy::interval("tls.lifetime", &spec.tls.lifetime)?,
        spec,
    })
}

impl Database {
    pub fn volume(&self, role: Role) -> Option<&Volume> {
        volume_of(&self.spec, role)
    }
}

fn volume_of(spec: &Spec, role: Role) -> Option<&Volume> {
    match role {
        Role::Journal => Some(&spec.journal.volume),
        Role::Archiver if spec.archive.url.is_none() => Some(&spec.archiver.volume),
        _ => None,
    }
}

/// Whether the journals have been founded, and the archive has been written and read.
fn is_founded(record: &Record, seen: &Seen) -> bool {
    let ready = |role| ready_peers(seen, role, 0).count();
    let zones = record.zones.len();
    ready(Role::Journal) == zones && ready(Role::Archiver) > zones / 2 && ready(Role::Storage) > 0
}

fn check_additions(spec: &Spec, names: &Names) -> Result<(), Refusal> {
    let own_labels = names.group_labels(Role::Qp.in_zone(0));
    let mut keys = spec.pods.labels.keys().chain(spec.pods.annotations.keys());
    if let Some(key) =
        keys.find(|key| own_labels.contains_key(*key) || key.starts_with("dsql.dev/"))
    {
        return Err(Refusal::invalid(format!(
            "spec.pods cannot set {key}, which is the operator's"
        )));
    }
    if let Some(key) = spec
        .monitoring
        .labels
        .keys()
        .find(|key| names.labels().contains_key(*key))
    {
        return Err(Refusal::invalid(format!(
            "spec.monitoring.labels cannot set {key}, which is the operator's"
        )));
    }
    let key = &spec.zones.topology_key;
    if spec.scheduling.node_selector.contains_key(key) {
        return Err(Refusal::invalid(format!(
            "spec.scheduling.nodeSelector cannot set {key}: list the zones in spec.zones.names"
        )));
    }
    let is_known = |name: &&String| {
        ARCHIVE_VARIABLES
            .iter()
            .any(|start| name.starts_with(start))
    };
    match spec.archive.env.keys().find(|name| !is_known(name)) {
        Some(name) => Err(Refusal::invalid(format!(
            "spec.archive.env cannot set {name}: a name must start with one of {}",
            ARCHIVE_VARIABLES.join(", ")
        ))),
        None => Ok(()),
    }
}

/// The resource's own rules cannot see a database that an earlier resource of its name left.
fn check_against_record(spec: &Spec, record: &Record, names: &Names) -> Result<(), Refusal> {
    let zones = &spec.zones;
    let has_same_zones = zones.count as usize == record.zones.len()
        && zones.topology_key == record.topology_key
        && zones.names.iter().all(|name| record.zones.contains(name));
    let (field, fact) = if !has_same_zones {
        let zones = record.zones.join(", ");
        (
            "zones",
            format!("is in {zones}, by the label {}", record.topology_key),
        )
    } else if record.created && spec.archive.url != record.archive_url {
        let place = record
            .archive_url
            .as_deref()
            .unwrap_or("its archivers' volumes");
        ("archive.url", format!("has its archive in {place}"))
    } else {
        return Ok(());
    };
    Err(Refusal::invalid(format!(
        "spec.{field} does not match the existing database, which {fact} (see ConfigMap {})",
        names.record()
    )))
}

fn check_secrets(spec: &Spec, seen: &Seen) -> Result<(), Refusal> {
    let needs = [
        (
            "tls.secretName",
            &spec.tls.secret_name,
            &["tls.crt", "tls.key"][..],
        ),
        (
            "archive.credentialsSecret",
            &spec.archive.credentials_secret,
            &[],
        ),
    ];
    for (field, name, keys) in needs {
        let Some(name) = name else { continue };
        let problem = match seen.surroundings.get(Kind::Secret, name) {
            None => "does not exist".into(),
            Some(secret) => match keys.iter().find(|key| secret.data["data"][key].is_null()) {
                Some(key) => format!("has no {key}"),
                None => continue,
            },
        };
        let message = format!("Secret {name}, which spec.{field} names, {problem}");
        return Err(Refusal::new("SecretMissing", message));
    }
    Ok(())
}

/// Pods would get blank volumes and wait for ever, and would hide which volumes are missing.
fn check_journals_exist(record: &Record, seen: &Seen) -> Result<(), Refusal> {
    let names = &seen.names;
    let groups = (0..record.zones.len()).map(|zone| Role::Journal.in_zone(zone));
    if groups.clone().any(|group| seen.workload(group).is_some()) {
        return Ok(());
    }
    let claims = groups.map(|group| format!("{DATA_VOLUME}-{}", names.pod(group, 0)));
    let is_missing = |name: &String| !seen.parts.get(Kind::Claim, name).is_some_and(may_hold_data);
    let missing: Vec<_> = claims.filter(is_missing).collect();
    if missing.len() <= record.zones.len() / 2 {
        return Ok(());
    }
    let message = format!(
        "this database existed before, but its journals' volumes {} are gone. Restore them, or \
         start an empty database by deleting its other PersistentVolumeClaims and then ConfigMap {}",
        missing.join(", "),
        names.record()
    );
    Err(Refusal::new("JournalsLost", message))
}
