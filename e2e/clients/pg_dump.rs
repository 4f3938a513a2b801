//! Stock `pg_dump` writes the same dump from dsql as from PostgreSQL, and each restores the other's.

use std::path::Path;

use dsql_e2e::{Dsql, Endpoint, postgres, run, shared_dsql};

use super::sample::{assert_same_text, psql, with_roles, with_sample};

/// The dump, less the lines that name the server's version or hold a random key.
fn dump(database: &Endpoint, options: &[&str]) -> String {
    let varies = ["-- Dumped from", "\\restrict", "\\unrestrict"];
    let text = run(database.tool("pg_dump").args(options));
    let kept = text
        .lines()
        .filter(|line| !varies.iter().any(|start| line.starts_with(start)));
    kept.flat_map(|line| [line, "\n"]).collect()
}

fn dump_to_file(database: &Endpoint, format: &str, path: &Path) {
    run(database
        .tool("pg_dump")
        .args(["--format", format, "--file"])
        .arg(path));
}

/// A restored database is compared with PostgreSQL's restored one, not with the original, since a
/// few expressions change their spelling once in PostgreSQL too.
#[test]
fn each_writes_the_same_dump_and_restores_the_others() {
    let directory = tempfile::tempdir().unwrap();
    let (theirs, ours) = (with_sample(postgres()), with_sample(shared_dsql()));
    assert_same_text(&dump(&theirs, &[]), &dump(&ours, &[]));

    let restore = |source: &Endpoint, server: &Endpoint| {
        let (script, target) = (directory.path().join("dump.sql"), with_roles(server));
        dump_to_file(source, "plain", &script);
        run(psql(&target).arg("--file").arg(&script));
        target
    };
    let (in_postgres, in_dsql) = (restore(&ours, postgres()), restore(&theirs, shared_dsql()));
    assert_same_text(&dump(&in_postgres, &[]), &dump(&in_dsql, &[]));

    let carry_on = |database: &Endpoint| {
        database.connect().execute(
            "INSERT INTO shop.customers (name) VALUES (' Third');
             INSERT INTO shop.orders (customer, amount, quantity) VALUES (3, 2, 3);
             REFRESH MATERIALIZED VIEW shop.counts",
        );
        database.connect().execute(
            "SELECT o.id, ticket, total, name, nextval('rewound'), (SELECT sum(n) FROM shop.counts)
             FROM shop.orders o JOIN shop.customers c ON c.id = customer WHERE c.id = 3",
        )
    };
    let expected = carry_on(&theirs);
    assert_eq!(carry_on(&in_postgres), expected);
    assert_eq!(carry_on(&in_dsql), expected);
}

#[test]
fn pg_restore_loads_an_archive_and_replaces_what_it_loaded() {
    let directory = tempfile::tempdir().unwrap();
    let archive = directory.path().join("archive");
    dump_to_file(&with_sample(shared_dsql()), "custom", &archive);
    // A role holds its default privileges, so other tests would conflict with a long restore.
    let alone = Dsql::start(&[]);
    let restored = [postgres(), alone.endpoint()].map(|server| {
        let target = with_roles(server);
        for options in [
            &["--exit-on-error"][..],
            &["--single-transaction", "--clean", "--if-exists"],
        ] {
            run(target
                .tool("pg_restore")
                .args(["--dbname", &target.database])
                .args(options)
                .arg(&archive));
        }
        dump(&target, &["--column-inserts"])
    });
    assert_same_text(&restored[0], &restored[1]);
}

/// Their texts are not PostgreSQL's, but a dump has no search path to find their names by.
#[test]
fn unquoted_bodies_and_rare_views_restore_with_their_meaning() {
    let directory = tempfile::tempdir().unwrap();
    let (script, source) = (
        directory.path().join("dump.sql"),
        shared_dsql().fresh_database(),
    );
    source.connect().execute(
        "CREATE TYPE mood AS ENUM ('sad', 'glad');
         CREATE SEQUENCE numbers START 7;
         CREATE TABLE log (n bigint, log mood);
         CREATE FUNCTION twice(n bigint) RETURNS bigint RETURN n * 2;
         CREATE FUNCTION note(word text) RETURNS numeric BEGIN ATOMIC
             INSERT INTO log VALUES (twice(nextval('numbers')), note.word::mood);
             SELECT sum(n) FROM (VALUES (1)) one, log WHERE log = $1::mood;
         END;
         CREATE VIEW rare AS SELECT j.n, r.a FROM (log CROSS JOIN (SELECT 1 AS one) s) j,
             jsonb_to_record('{\"a\": \"sad\"}') r (a mood) ORDER BY log::text COLLATE \"C\"",
    );
    dump_to_file(&source, "plain", &script);
    for server in [postgres(), shared_dsql()] {
        let target = server.fresh_database();
        run(psql(&target).arg("--file").arg(&script));
        let mut client = target.connect();
        assert_eq!(client.value("SELECT note('glad')"), "14");
        assert_eq!(client.value("SELECT n || a::text FROM rare"), "14sad");
    }
}

#[test]
fn pg_dumpall_neither_shows_a_password_nor_drops_one_unasked() {
    let server = Dsql::start(&[]);
    server
        .connect()
        .execute("CREATE ROLE guest LOGIN PASSWORD 'secret'");
    let mut dump_all = server.endpoint().tool("pg_dumpall");
    let refusal = String::from_utf8(dump_all.output().unwrap().stderr).unwrap();
    assert!(refusal.contains("--no-role-passwords"), "{refusal}");
    let text = run(dump_all.arg("--no-role-passwords"));
    assert!(
        text.contains("CREATE ROLE guest;") && !text.contains("SCRAM"),
        "{text}"
    );
}
