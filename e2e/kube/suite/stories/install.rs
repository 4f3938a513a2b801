//! From `helm install` to a first query.

use std::collections::BTreeSet;

use anyhow::ensure;
use dsql_e2e::run;

use crate::harness::{Operator, World, api, eventually, text};

pub fn five_lines_give_a_database_for_psql_and_pgbench(world: &World) {
    let (shop, load) = world.shop();
    for role in [
        "journal",
        "adjudicator",
        "storage",
        "archiver",
        "crossbar",
        "qp",
    ] {
        let nodes: BTreeSet<_> = shop.pods_of(role).into_iter().map(|it| it.node).collect();
        assert_eq!(Vec::from_iter(nodes), ["n1", "n2", "n3"], "{role}");
    }

    let (endpoint, authority) = (shop.endpoint(), shop.save_authority());
    let tool = |program| {
        let mut command = endpoint.tool(program);
        command.env("PGSSLMODE", "verify-full");
        command.env("PGSSLROOTCERT", &authority);
        command
    };
    let greeting = run(tool("psql").args(["-XAtc", "\\conninfo"]));
    assert!(greeting.contains("SSL connection"), "{greeting}");
    let by_uri = run(tool("psql").args([&shop.credential("uri"), "-XAtc", "SELECT 6 * 7"]));
    assert_eq!(by_uri, "42\n");
    let refusal = api::refusal(tool("psql").env("PGPASSWORD", "wrong").arg("-Xl"));
    assert!(refusal.contains("authentication failed"), "{refusal}");

    run(tool("pgbench").args(["--initialize", "--quiet"]));
    let clients = ["--client=4", "--transactions=50", "--max-tries=1000"];
    let report = run(tool("pgbench").arg("--no-vacuum").args(clients));
    assert!(report.contains("processed: 200/200"), "{report}");
    let books = "SELECT count(*), sum(delta) = (SELECT sum(abalance) FROM pgbench_accounts)
                 FROM pgbench_history";
    assert_eq!(run(tool("psql").args(["-XAtc", books])), "200|t\n");
    load.audit();
}

pub fn the_charts_refuse_bad_values(_: &World) {
    let render = |chart: &str, value: &str| {
        api::helm(&[
            "template",
            "test",
            &format!("charts/{chart}"),
            "--set",
            value,
        ])
    };
    for (chart, value, culprit) in [
        ("dsql-operator", "replicas=-1", "replicas"),
        ("dsql-operator", "image.repository=dsql:1", "repository"),
        ("dsql-operator", "image.pullPolicy=Sometimes", "pullPolicy"),
        ("dsql-operator", "resources.limits.memory=lots", "memory"),
        ("dsql-operator", "watchNamespaces=shop", "watchNamespaces"),
        ("dsql-cluster", "name=Shop", "name"),
        ("dsql-cluster", "spec.deletionPolicy=Keep", "deletionPolicy"),
        ("dsql-cluster", "spec.qp.max=many", "max"),
        ("dsql-cluster", "spec.jornal.volume.size=1Gi", "jornal"),
    ] {
        let refusal = api::refusal(&mut render(chart, value));
        let is_explained = refusal.contains("schema") && refusal.contains(culprit);
        assert!(is_explained, "{value}: {refusal}");
    }
    for (chart, value) in [
        ("dsql-operator", "watchNamespace=default,crd.install=false"),
        ("dsql-cluster", "spec.qp.max=8,spec.journal.volume.size=1Ti"),
    ] {
        let manifests = run(&mut render(chart, value));
        let mut check = api::kubectl(&["create", "--dry-run=server", "--filename", "-"]);
        run(check.stdin(api::input(&manifests)));
    }
    let mut examples = api::kubectl(&["create", "--dry-run=server", "--filename", "examples"]);
    run(&mut examples);
    // The CRD holds the rules that a values schema cannot.
    let manifest = run(&mut render("dsql-cluster", "spec.qp.min=9,spec.qp.max=8"));
    let mut check = api::kubectl(&["create", "--dry-run=server", "--filename", "-"]);
    let refusal = api::refusal(check.stdin(api::input(&manifest)));
    assert!(refusal.contains("spec.qp"), "{refusal}");
}

pub fn the_operator_has_only_the_rights_that_it_needs(world: &World) {
    let account = format!(
        "system:serviceaccount:{}:dsql-operator",
        Operator::NAMESPACE
    );
    let may = |right: &str| {
        let mut ask = api::kubectl(&["auth", "can-i", "--namespace=shop", "--as", &account]);
        let answer = ask.args(right.split(' ')).output().unwrap();
        answer.stdout == b"yes\n"
    };
    assert!(may("patch statefulsets"));
    for right in [
        "create pods --subresource=exec",
        "create rolebindings",
        "delete persistentvolumes",
        "patch nodes",
        "update leases",
    ] {
        assert!(!may(right), "it may {right}");
    }
    // The data path never calls the API, so its pods have no token for it.
    let (shop, _) = world.shop();
    eventually("the database has pods", || {
        let pods = shop.list("api/v1", "pods");
        for pod in &pods {
            let mounts_token = &pod["spec"]["automountServiceAccountToken"];
            assert_eq!(*mounts_token, false, "{}", text(&pod["metadata"]["name"]));
        }
        ensure!(!pods.is_empty());
        Ok(())
    });
}
