//! Looking after a database that runs: its volumes, its certificate, and leaving it alone.

use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use dsql_e2e::run;
use serde_json::json;

use super::rollouts::{mark_of_service, mark_service};
use crate::harness::{Database, Load, World, api, eventually, persist, text};

pub fn a_lost_journal_volume_is_replaced(world: &World) {
    let (shop, load) = world.shop();
    let claim = "data-shop-journal-a-0";
    let directory = shop.volume_directory(claim).unwrap();
    let claim_path = shop.path("api/v1", "persistentvolumeclaims", claim);
    let volume = text(&api::get(&claim_path).unwrap()["spec"]["volumeName"]);
    // The disk goes, and then whoever manages volumes removes its object.
    std::fs::rename(&directory, directory.with_extension("lost")).unwrap();
    run(&mut api::kubectl(&[
        "delete",
        "pv",
        &volume,
        "--wait=false",
    ]));
    let release = r#"{"metadata": {"finalizers": null}}"#;
    run(&mut api::kubectl(&[
        "patch", "pv", &volume, "--patch", release,
    ]));

    eventually("the replica has another volume", || {
        ensure!(shop.volume_directory(claim)? != directory);
        shop.is_settled()
    });
    // Commits need the new replica while another is stopped, as in the drains that follow.
    load.audit();
}

/// The test cluster cannot resize a volume, so this goes as far as the claims.
pub fn volumes_grow(world: &World) {
    let (shop, load) = world.shop();
    let before = shop.incarnations();
    shop.change(&json!({"journal": {"volume": {"size": "200Gi"}}}));
    eventually("every journal claims more", || {
        let is_journal = |it: &serde_json::Value| text(&it["metadata"]["name"]).contains("journal");
        let claims = shop.list("api/v1", "persistentvolumeclaims").into_iter();
        let sizes: Vec<_> = (claims.filter(is_journal))
            .map(|claim| text(&claim["spec"]["resources"]["requests"]["storage"]))
            .collect();
        ensure!(sizes == ["200Gi"; 3], "they claim {sizes:?}");
        shop.is_settled()
    });
    shop.wait_for_events(&["VolumeGrown"]);
    assert_eq!(shop.incarnations(), before);
    load.audit();
}

pub fn a_paused_database_is_left_alone(world: &World) {
    let (shop, load) = world.shop();
    shop.change(&json!({"paused": true}));
    shop.wait_for("Reconciled", "Paused");
    mark_service(shop, "paused");
    shop.wait_for("Reconciled", "Paused");
    load.goes_on("while it is paused");
    assert_ne!(mark_of_service(shop), "paused");

    shop.change(&json!({"paused": false}));
    shop.wait_for("Reconciled", "Applied");
    assert_eq!(mark_of_service(shop), "paused");
    load.audit();
}

/// It writes more than a volume may keep, so only trimming and compaction let this pass.
pub fn disks_do_not_grow_with_overwrites(world: &World) {
    const WRITTEN_MIB: u64 = 96;
    const KEPT_MIB: u64 = 64;
    let (shop, _) = world.shop();
    let endpoint = shop.endpoint();
    let create = "CREATE TABLE IF NOT EXISTS scratch (id int PRIMARY KEY, noise bytea)";
    persist(&endpoint, create);
    for round in 0..WRITTEN_MIB {
        // Digests do not compress.
        let overwrite = format!(
            "INSERT INTO scratch
             SELECT id, (SELECT string_agg(sha512(convert_to('{round}/' || id || '/' || g, 'UTF8')), '')
                         FROM generate_series(1, 512) g)
             FROM generate_series(1, 32) id
             ON CONFLICT (id) DO UPDATE SET noise = excluded.noise"
        );
        persist(&endpoint, &overwrite);
    }
    eventually("the journals and the archives have shrunk", || {
        for role in ["journal", "archiver"] {
            for zone in ["a", "b", "c"] {
                let claim = format!("data-shop-{role}-{zone}-0");
                let size = bytes_under(&shop.volume_directory(&claim)?)? >> 20;
                ensure!(size < KEPT_MIB, "{claim} holds {size} MiB");
            }
        }
        Ok(())
    });
    let kept = persist(&endpoint, "SELECT sum(length(noise)) FROM scratch");
    assert_eq!(kept.rows, [[Some((1 << 20).to_string())]]);
}

fn bytes_under(path: &Path) -> Result<u64> {
    if !path.is_dir() {
        return Ok(path.metadata()?.len());
    }
    let entries = std::fs::read_dir(path)?;
    entries.map(|entry| bytes_under(&entry?.path())).sum()
}

/// The database has one zone, as on a laptop, and is on the control plane's tainted node.
pub fn a_certificate_is_renewed_with_no_restart(_: &World) {
    let spec = json!({
        "zones": {"count": 1, "topologyKey": "kubernetes.io/hostname", "names": ["n0"]},
        "scheduling": {
            "tolerations": [{"key": "node-role.kubernetes.io/control-plane", "operator": "Exists"}],
        },
        "tls": {"lifetime": "5m"},
    });
    let database = Database::create("laptop", &spec);
    database.wait_until_settled();
    assert!(database.pods().iter().all(|pod| pod.node == "n0"));
    let load = Load::start(database, 1);
    let before = database.incarnations();
    // A client that was given the CA before the renewal must not need another.
    let (address, authority) = (database.endpoint().address, database.save_authority());
    let served = || served_certificate(&address, &authority);
    let first = eventually("a certificate is served", served);

    eventually("the new certificate is served", || {
        ensure!(served()? != first, "it is still the first");
        Ok(())
    });
    assert_eq!(database.incarnations(), before);
    load.audit();
}

/// Fails unless the certificate is valid now, for this host, and signed by this authority.
fn served_certificate(address: &str, authority: &Path) -> Result<String> {
    let (host, _) = address.split_once(':').context("no port")?;
    let output = Command::new("openssl")
        .args(["s_client", "-starttls", "postgres", "-connect", address])
        .args(["-verify_return_error", "-verify_hostname", host, "-CAfile"])
        .arg(authority)
        .stdin(Stdio::null())
        .output()?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{complaint}");
    let transcript = String::from_utf8_lossy(&output.stdout);
    let certificate = transcript.split("-----").nth(2);
    Ok(certificate.context("no certificate")?.into())
}
