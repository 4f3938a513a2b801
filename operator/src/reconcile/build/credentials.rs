//! The Secrets: the authority, the server's certificate, and all that a client needs.
//!
//! Each is made from what is stored, so a pass changes nothing until something is due. They are
//! written in that order, and a pass that dies between two leaves the next to notice the mismatch.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Result;
use dsql_core::Random;
use k8s_openapi::ByteString;
use k8s_openapi::jiff::Timestamp;
use kube::ResourceExt;
use kube::api::DynamicObject;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use serde_json::{Value, json};

use super::Step;
use super::certificates::{AUTHORITY_LIFETIME, Pair, expiry};
use crate::api::{Event, Kind};
use crate::names::POSTGRES_PORT;
use crate::reconcile::digest;
use crate::reconcile::fetch::Seen;
use crate::reconcile::validate::Database;

/// The digest of the names, the lifetime and the authority that a certificate was issued for.
const REQUEST_ANNOTATION: &str = "dsql.dev/request";

pub struct Credentials {
    pub expires: Option<Timestamp>,
    /// The time until the certificate must be renewed.
    pub valid_for: Duration,
}

pub fn build(
    database: &Database,
    seen: &Seen,
    random: &dyn Random,
    steps: &mut Vec<Step>,
) -> Result<Credentials> {
    let (trusted, credentials) = match &database.spec.tls.secret_name {
        Some(name) => {
            let given = seen.surroundings.get(Kind::Secret, name);
            let credentials = Credentials {
                expires: read(given, "tls.crt").as_deref().and_then(expiry),
                valid_for: Duration::MAX,
            };
            (read(given, "ca.crt"), credentials)
        }
        None => {
            let authority = authority(database, seen, steps)?;
            let credentials = certificate(database, &authority, seen, steps)?;
            (Some(authority.certificate), credentials)
        }
    };
    steps.push(admin(database, trusted, seen, random));
    Ok(credentials)
}

fn authority(database: &Database, seen: &Seen, steps: &mut Vec<Step>) -> Result<Pair> {
    let name = database.names.authority_secret();
    let stored = read_pair(seen.parts.get(Kind::Secret, &name));
    let (pair, event) = match &stored {
        Some(pair) if pair.time_to_renewal(AUTHORITY_LIFETIME, seen.now).is_some() => {
            (pair.clone(), None)
        }
        _ => {
            let key = stored.as_ref().map(|pair| pair.key.as_str());
            let note = "the authority has a new certificate, so clients should copy ca.crt again";
            let event = stored
                .is_some()
                .then(|| Event::normal("AuthorityRenewed", note));
            (
                Pair::authority(&database.names.cluster, key, seen.now)?,
                event,
            )
        }
    };
    let data = encode([("tls.crt", &pair.certificate), ("tls.key", &pair.key)]);
    let step = secret(
        database,
        name,
        json!({"type": "kubernetes.io/tls", "data": data}),
    );
    steps.push(Step { event, ..step });
    Ok(pair)
}

fn certificate(
    database: &Database,
    authority: &Pair,
    seen: &Seen,
    steps: &mut Vec<Step>,
) -> Result<Credentials> {
    let (name, hosts) = (database.names.tls_secret(), hosts(database));
    let (lifetime, now) = (database.certificate_lifetime, seen.now);
    let request = digest(&json!([hosts, lifetime.as_secs(), authority.certificate]));
    let stored = seen.parts.get(Kind::Secret, &name);
    let suitable = stored.filter(|it| it.annotations().get(REQUEST_ANNOTATION) == Some(&request));
    let (pair, event) = match read_pair(suitable) {
        Some(pair) if pair.time_to_renewal(lifetime, now).is_some() => (pair, None),
        _ => {
            let note = format!("Secret {name} has a new certificate");
            let event = stored.map(|_| Event::normal("CertificateRenewed", note));
            (
                authority.issue(&database.names.cluster, &hosts, lifetime, now)?,
                event,
            )
        }
    };
    let body = json!({
        "metadata": {"annotations": {REQUEST_ANNOTATION: request}},
        "type": "kubernetes.io/tls",
        "data": encode([
            ("tls.crt", &pair.certificate),
            ("tls.key", &pair.key),
            ("ca.crt", &authority.certificate),
        ]),
    });
    steps.push(Step {
        event,
        ..secret(database, name, body)
    });
    Ok(Credentials {
        expires: expiry(&pair.certificate),
        valid_for: pair.time_to_renewal(lifetime, now).unwrap_or_default(),
    })
}

/// The last two are for `kubectl port-forward`.
fn hosts(database: &Database) -> Vec<String> {
    let names = &database.names;
    let host = names.host(&names.cluster);
    let own = [
        names.cluster.clone(),
        format!("{}.{}", names.cluster, names.namespace),
        format!("{host}.{}", database.cluster_domain),
        host,
        "localhost".into(),
        "127.0.0.1".into(),
    ];
    [&own[..], &database.spec.tls.extra_names].concat()
}

/// A password that the user has put in the Secret is kept, and the URI follows it.
fn admin(database: &Database, trusted: Option<String>, seen: &Seen, random: &dyn Random) -> Step {
    let names = &database.names;
    let stored = read(
        seen.parts.get(Kind::Secret, &names.admin_secret()),
        "password",
    );
    let password = stored.filter(|password| !password.trim().is_empty());
    let draw = || format!("{:016x}{:016x}", random.next_u64(), random.next_u64());
    let password = password.unwrap_or_else(draw);
    let host = names.host(&names.cluster);
    let escaped = utf8_percent_encode(password.trim_end_matches(['\r', '\n']), NON_ALPHANUMERIC);
    let uri =
        format!("postgresql://admin:{escaped}@{host}:{POSTGRES_PORT}/postgres?sslmode=require");
    let mut data = encode([
        ("username", "admin"),
        ("password", &password),
        ("host", &host),
        ("port", &POSTGRES_PORT.to_string()),
        ("dbname", "postgres"),
        ("uri", &uri),
    ]);
    data["ca.crt"] = json!(ByteString(trusted.unwrap_or_default().into_bytes()));
    secret(
        database,
        names.admin_secret(),
        json!({"type": "Opaque", "data": data}),
    )
}

fn secret(database: &Database, name: String, body: Value) -> Step {
    Step::apply(database, Kind::Secret, name, database.names.labels(), body)
}

fn encode<const N: usize>(entries: [(&str, &str); N]) -> Value {
    json!(BTreeMap::from(
        entries.map(|(key, text)| (key, ByteString(text.into())))
    ))
}

fn read(secret: Option<&DynamicObject>, key: &str) -> Option<String> {
    String::from_utf8(ByteString::deserialize(&secret?.data["data"][key]).ok()?.0).ok()
}

fn read_pair(secret: Option<&DynamicObject>) -> Option<Pair> {
    Some(Pair {
        certificate: read(secret, "tls.crt")?,
        key: read(secret, "tls.key")?,
    })
}
