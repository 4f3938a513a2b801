//! The pod of each role.
//!
//! Nothing in it depends on the size of the database or on its certificate, so neither scaling nor
//! renewal restarts anything.

use serde_json::{Value, json};

use crate::names::{Group, HTTP_PORT, POSTGRES_PORT, RPC_PORT, Role};
use crate::reconcile::digest;
use crate::reconcile::pod::{DATA_VOLUME, REVISION_ANNOTATION};
use crate::reconcile::record::CLUSTER_FILE;
use crate::reconcile::validate::Database;
use crate::resource::{Quantity, Resources, Spec};

/// The image's user, which has no privileges.
const USER: u32 = 65532;

const CLUSTER_DIRECTORY: &str = "/etc/dsql/cluster";
const ADMIN_DIRECTORY: &str = "/etc/dsql/admin";
const TLS_DIRECTORY: &str = "/etc/dsql/tls";
const DATA_MOUNT: &str = "/var/lib/dsql";

/// A stopping query processor takes clients for the first, while Services learn that it is going.
/// Its open transactions then get the second. Both fit in the third.
const STOP_DELAY: &str = "2s";
const DRAIN_TIMEOUT: &str = "20s";
const GRACE_PERIOD_SECONDS: u32 = 30;

/// The digest of what the user has chosen for a role's pods. They are replaced when it changes,
/// and not when a new operator would merely write their template differently.
pub fn revision(database: &Database, role: Role) -> String {
    let spec = &database.spec;
    let mut settings = json!({
        "image": database.image,
        "imagePullPolicy": spec.image_pull_policy,
        "imagePullSecrets": spec.image_pull_secrets,
        "scheduling": spec.scheduling,
        "pods": spec.pods,
        "resources": resources(spec, role),
    });
    if matches!(role, Role::Storage | Role::Archiver) {
        settings["archive"] = json!(spec.archive);
        settings["serviceAccount"] = json!(spec.service_account);
    }
    match role {
        Role::Storage => settings["memory"] = json!(spec.storage.memory),
        Role::Qp => settings["tlsSecret"] = json!(spec.tls.secret_name),
        _ => {}
    }
    super::drop_nulls(&mut settings);
    digest(&settings)
}

pub fn pod(database: &Database, group: Group) -> Value {
    let (spec, names, record) = (&database.spec, &database.names, &database.record);
    let mut labels = spec.pods.labels.clone();
    labels.extend(names.group_labels(group));
    let mut annotations = spec.pods.annotations.clone();
    annotations.insert(REVISION_ANNOTATION.into(), revision(database, group.role));
    let mut node_selector = spec.scheduling.node_selector.clone();
    node_selector.insert(
        record.topology_key.clone(),
        record.zones[group.zone].clone(),
    );
    let (volumes, mounts) = volumes(database, group.role);
    json!({
        "metadata": {"labels": labels, "annotations": annotations},
        "spec": {
            "containers": [container(database, group, mounts)],
            "volumes": volumes,
            "nodeSelector": node_selector,
            "tolerations": spec.scheduling.tolerations,
            "priorityClassName": spec.scheduling.priority_class_name,
            "imagePullSecrets": spec.image_pull_secrets,
            "serviceAccountName": names.service_account(),
            "automountServiceAccountToken": false,
            // A Service named dsql would otherwise set variables that look like settings.
            "enableServiceLinks": false,
            "terminationGracePeriodSeconds": GRACE_PERIOD_SECONDS,
            "securityContext": {
                "runAsNonRoot": true,
                "runAsUser": USER,
                "runAsGroup": USER,
                "fsGroup": USER,
                "fsGroupChangePolicy": "OnRootMismatch",
                "seccompProfile": {"type": "RuntimeDefault"},
            },
        },
    })
}

fn container(database: &Database, group: Group, mounts: Vec<Value>) -> Value {
    let port =
        |name, number: u16| json!({"name": name, "containerPort": number, "protocol": "TCP"});
    let mut ports = vec![port("rpc", RPC_PORT), port("http", HTTP_PORT)];
    if group.role == Role::Qp {
        ports.push(port("postgres", POSTGRES_PORT));
    }
    let credentials = database.spec.archive.credentials_secret.as_ref();
    let credentials = credentials.filter(|_| matches!(group.role, Role::Storage | Role::Archiver));
    json!({
        "name": "dsql",
        "image": database.image,
        "imagePullPolicy": database.image_pull_policy,
        "command": ["dsql", "serve", group.role.name()],
        "env": environment(database, group),
        "envFrom": credentials.map(|name| json!([{"secretRef": {"name": name}}])),
        "ports": ports,
        "resources": resources(&database.spec, group.role),
        "volumeMounts": mounts,
        "readinessProbe": {
            "httpGet": {"path": "/readyz", "port": "http"},
            "periodSeconds": 1,
            "timeoutSeconds": 3,
        },
        // A restart costs a rebuild or an election, so it takes a minute of silence.
        "livenessProbe": {
            "httpGet": {"path": "/healthz", "port": "http"},
            "periodSeconds": 10,
            "timeoutSeconds": 5,
            "failureThreshold": 6,
        },
        "terminationMessagePolicy": "FallbackToLogsOnError",
        "securityContext": {
            "allowPrivilegeEscalation": false,
            "readOnlyRootFilesystem": true,
            "capabilities": {"drop": ["ALL"]},
        },
    })
}

fn environment(database: &Database, group: Group) -> Vec<Value> {
    let (spec, role) = (&database.spec, group.role);
    let (own, address) = match role.is_stateful() {
        true => (
            field("POD_NAME", "metadata.name"),
            database.names.address("$(POD_NAME)"),
        ),
        false => (
            field("POD_IP", "status.podIP"),
            format!("$(POD_IP):{RPC_PORT}"),
        ),
    };
    let listen_port = if role == Role::Qp {
        POSTGRES_PORT
    } else {
        RPC_PORT
    };
    let mut variables = vec![
        own,
        variable(
            "DSQL_CLUSTER",
            format!("{CLUSTER_DIRECTORY}/{CLUSTER_FILE}"),
        ),
        variable("DSQL_ZONE", &database.record.zones[group.zone]),
        variable("DSQL_ADDRESS", address),
        variable("DSQL_LISTEN", format!("0.0.0.0:{listen_port}")),
        variable("DSQL_HTTP_LISTEN", format!("0.0.0.0:{HTTP_PORT}")),
        variable("DSQL_LOG_FORMAT", "json"),
    ];
    if has_data_directory(database, role) {
        variables.push(variable("DSQL_DATA_DIR", format!("{DATA_MOUNT}/data")));
    }
    if matches!(role, Role::Storage | Role::Archiver) {
        let url = spec.archive.url.as_deref().unwrap_or("cluster://");
        variables.push(variable("DSQL_ARCHIVE", url));
        variables.extend(
            spec.archive
                .env
                .iter()
                .map(|(name, value)| variable(name, value)),
        );
    }
    match role {
        Role::Storage => variables.extend(storage_memory(spec)),
        Role::Archiver if let Some(hours) = spec.archive.retention_hours => {
            variables.push(variable("DSQL_ARCHIVE_RETENTION", format!("{hours}h")));
        }
        Role::Qp => variables.extend([
            variable("DSQL_PEER_LISTEN", format!("0.0.0.0:{RPC_PORT}")),
            variable(
                "DSQL_ADMIN_PASSWORD_FILE",
                format!("{ADMIN_DIRECTORY}/password"),
            ),
            variable("DSQL_TLS_CERT", format!("{TLS_DIRECTORY}/tls.crt")),
            variable("DSQL_TLS_KEY", format!("{TLS_DIRECTORY}/tls.key")),
            variable("DSQL_STOP_DELAY", STOP_DELAY),
            variable("DSQL_DRAIN_TIMEOUT", DRAIN_TIMEOUT),
        ]),
        _ => {}
    }
    variables
}

fn storage_memory(spec: &Spec) -> Option<Value> {
    let Resources { requests, limits } = &spec.storage.resources;
    let bytes = |quantity: &Quantity| Some(quantity.bytes()?.to_string());
    match &spec.storage.memory {
        Some(memory) => Some(variable("DSQL_STORAGE_MEMORY", bytes(memory)?)),
        None => {
            let allowance = limits.get("memory").or(requests.get("memory"))?;
            Some(variable("DSQL_MEMORY_LIMIT", bytes(allowance)?))
        }
    }
}

fn variable(name: &str, value: impl AsRef<str>) -> Value {
    json!({"name": name, "value": value.as_ref()})
}

fn field(name: &str, path: &str) -> Value {
    json!({"name": name, "valueFrom": {"fieldRef": {"apiVersion": "v1", "fieldPath": path}}})
}

/// The volumes and their mounts. None has a subPath, which would never see a renewed file.
fn volumes(database: &Database, role: Role) -> (Vec<Value>, Vec<Value>) {
    let names = &database.names;
    let read_only = |name, path| json!({"name": name, "mountPath": path, "readOnly": true});
    let secret = |name, secret: String, keys: &[&str]| {
        let items: Vec<_> = keys
            .iter()
            .map(|key| json!({"key": key, "path": key}))
            .collect();
        json!({"name": name, "secret": {"secretName": secret, "items": items, "defaultMode": 0o440}})
    };
    let mut volumes = vec![json!({"name": "cluster", "configMap": {"name": names.record()}})];
    let mut mounts = vec![read_only("cluster", CLUSTER_DIRECTORY)];
    if role == Role::Qp {
        let tls_secret = database.spec.tls.secret_name.clone();
        let tls_secret = tls_secret.unwrap_or_else(|| names.tls_secret());
        volumes.push(secret("admin", names.admin_secret(), &["password"]));
        volumes.push(secret("tls", tls_secret, &["tls.crt", "tls.key"]));
        mounts.extend([
            read_only("admin", ADMIN_DIRECTORY),
            read_only("tls", TLS_DIRECTORY),
        ]);
    }
    if role == Role::Storage {
        volumes.push(json!({"name": DATA_VOLUME, "emptyDir": {}}));
    }
    if has_data_directory(database, role) {
        mounts.push(json!({"name": DATA_VOLUME, "mountPath": DATA_MOUNT}));
    }
    (volumes, mounts)
}

fn has_data_directory(database: &Database, role: Role) -> bool {
    role == Role::Storage || database.volume(role).is_some()
}

fn resources(spec: &Spec, role: Role) -> &Resources {
    match role {
        Role::Journal => &spec.journal.resources,
        Role::Archiver => &spec.archiver.resources,
        Role::Adjudicator => &spec.adjudicator.resources,
        Role::Crossbar => &spec.crossbar.resources,
        Role::Storage => &spec.storage.resources,
        Role::Qp => &spec.qp.resources,
    }
}
