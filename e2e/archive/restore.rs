//! A restore gives exactly the commits up to its time, or names what stops it.

use std::fs;

use dsql_e2e::{Cluster, Dsql, Ledger, run, wait_until};

use super::{events, reading, refusal, restored, settle, time_of};

#[test]
fn a_dropped_table_comes_back_as_it_was_at_each_commit() {
    let mut server = Dsql::start(&[]);
    let mut client = server.connect();
    client.execute("CREATE TABLE notes (id serial PRIMARY KEY, body text UNIQUE)");
    let mut states = Vec::new();
    for change in [
        "INSERT INTO notes (body) VALUES ('first')",
        "INSERT INTO notes (body) VALUES ('second')",
        "UPDATE notes SET body = 'changed' WHERE id = 1",
        "DELETE FROM notes WHERE id = 2",
    ] {
        client.execute(change);
        states.push(client.rows("SELECT * FROM notes ORDER BY id"));
    }
    client.execute("DROP TABLE notes");
    settle(&mut server);

    let (source, mut client) = (server.data_dir(), server.connect());
    let commits = events(&mut reading("changes", &source));
    assert_eq!(commits.len(), states.len() + 1);
    for (commit, state) in commits.iter().zip(&states) {
        let time = time_of(commit, &mut client);
        let mut copy = restored(reading("restore", &source).args(["--at", &time]));
        let rows = copy.connect().rows("SELECT * FROM notes ORDER BY id");
        assert_eq!(rows, *state);

        let insert = "INSERT INTO notes (body) VALUES ('new')";
        copy.connect().execute(insert);
        copy.restart();
        assert_eq!(copy.connect().error(insert).code(), "23505");
    }
    let newest = restored(&mut reading("restore", &source));
    assert_eq!(newest.connect().error("TABLE notes").code(), "42P01");
}

#[test]
fn a_time_before_a_merge_is_restored_only_if_it_is_retained() {
    for (retention, is_retained) in [("24h", true), ("0s", false)] {
        let mut server = Dsql::start(&["--archive-retention", retention]);
        let marker = "CREATE TABLE t (n int, filler text); INSERT INTO t VALUES (0)";
        server.connect().execute(marker);
        settle(&mut server);
        let (source, mut client) = (server.data_dir(), server.connect());
        let time = time_of(&events(&mut reading("changes", &source))[0], &mut client);

        client
            .execute("INSERT INTO t SELECT g, repeat('x', 100000) FROM generate_series(1, 200) g");
        let verify = || run(reading("restore", &source).arg("--verify"));
        wait_until("the archive is merged", || match is_retained {
            true => source.join("archive/history").exists(),
            false => !verify().contains("creation"),
        });
        let mut command = reading("restore", &source);
        command.args(["--at", &time]);
        if is_retained {
            assert_eq!(restored(&mut command).connect().rows("TABLE t"), ["0|"]);
        } else {
            let message = refusal(command.arg("--data-dir").arg(source.join("copy")));
            assert!(message.contains("too early"), "{message}");
        }
    }
}

#[test]
fn a_restore_overwrites_nothing_and_guesses_nothing() {
    let mut server = Dsql::start(&[]);
    server.connect().execute("CREATE TABLE kept (n int)");
    assert!(server.stop().success());
    let (source, scratch) = (server.data_dir(), tempfile::tempdir().unwrap());
    let target = scratch.path().join("copy");
    let nowhere = scratch.path().join("nowhere");
    let (long_ago, to_come) = ("2001-01-01T00:00:00Z", "2200-01-01T00:00:00+02:00");
    for (from, at, into, expected) in [
        (&source, None, &source, "is not empty"),
        (&source, Some(long_ago), &target, "did not exist"),
        (&source, Some(to_come), &target, "too late"),
        (&source, Some("2026-01-01 10:00"), &target, "its offset"),
        (&nowhere, None, &target, "cannot open the archive"),
    ] {
        let mut command = reading("restore", from);
        command.args(at.iter().flat_map(|at| ["--at", at]));
        let message = refusal(command.arg("--data-dir").arg(into));
        assert!(message.contains(expected), "{message}");
    }
    assert!(!target.exists() && !nowhere.exists());
    let mut onto_itself = reading("restore", &source);
    let message = refusal(onto_itself.arg("--to-archive").arg(source.join("archive")));
    assert!(message.contains("already"), "{message}");
    server.restart();
    server.connect().execute("TABLE kept");
}

#[test]
fn damage_is_named_and_no_server_starts_on_half_a_restore() {
    let mut server = Dsql::start(&[]);
    let ledger = Ledger::create(server.endpoint());
    ledger.transfer(&mut server.connect(), 100).unwrap();
    assert!(server.stop().success());
    let source = server.data_dir();
    let segment = fs::read_dir(source.join("archive/log")).unwrap().next();
    let segment = segment.unwrap().unwrap();
    let name = segment.file_name().into_string().unwrap();
    let intact = fs::read(segment.path()).unwrap();
    let mut damaged = intact.clone();
    damaged[intact.len() / 2] ^= 1;
    fs::write(segment.path(), damaged).unwrap();

    let mut copy = Dsql::stopped(&[]);
    let mut restore = reading("restore", &source);
    restore.arg("--data-dir").arg(copy.data_dir());
    let mut verify = reading("restore", &source);
    verify.arg("--verify");
    for command in [&mut restore, &mut verify, &mut reading("changes", &source)] {
        let message = refusal(command);
        assert!(message.contains(&name), "{message}");
    }
    let log = copy.try_restart(copy.command()).unwrap_err();
    assert!(log.contains("did not finish"), "{log}");

    fs::write(segment.path(), intact).unwrap();
    run(&mut verify);
    run(&mut restore);
    copy.restart();
    ledger.audit(copy.endpoint());
}

#[test]
fn a_cluster_starts_from_a_restore_and_can_be_restored_in_turn() {
    let mut server = Dsql::start(&[]);
    let ledger = Ledger::create(server.endpoint());
    ledger.transfer(&mut server.connect(), 100).unwrap();
    assert!(server.stop().success());
    let scratch = tempfile::tempdir().unwrap();
    let archive = scratch.path().join("archive");
    let mut restore = reading("restore", server.data_dir());
    run(restore.arg("--to-archive").arg(&archive));

    let flags = ["--archive", archive.to_str().unwrap()];
    let mut cluster = Cluster::start(&flags);
    ledger.audit(cluster.endpoint());
    let mut client = cluster.endpoint().connect();
    ledger.transfer(&mut client, 100).unwrap();
    let mut rival = Dsql::stopped(&flags);
    let log = rival.try_restart(rival.command()).unwrap_err();
    assert!(log.contains("belongs to database"), "{log}");

    ledger.transfer(&mut client, 100).unwrap();
    assert!(cluster.supervisor.stop().success());
    ledger.audit(restored(&mut reading("restore", &archive)).endpoint());
}

#[test]
fn a_restore_is_never_mixed_with_the_journal_of_another_history() {
    let mut server = Dsql::start(&[]);
    server.connect().execute("CREATE TABLE kept (n int)");
    assert!(server.stop().success());
    let mut copy = Dsql::stopped(&[]);
    let mut restore = reading("restore", server.data_dir());
    run(restore.arg("--data-dir").arg(copy.data_dir()));

    let elsewhere = tempfile::tempdir().unwrap();
    let restored_archive = copy.data_dir().join("archive");
    for (database, archive, expected) in [
        (&mut server, &*restored_archive, "only a new database"),
        (&mut copy, elsewhere.path(), "holds a restored archive"),
    ] {
        let mut command = database.command();
        command.arg("--archive").arg(archive);
        let log = database.try_restart(command).unwrap_err();
        assert!(log.contains(expected), "{log}");
        database.restart();
        database.connect().execute("TABLE kept");
    }
}
