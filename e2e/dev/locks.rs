//! Advisory locks, `LOCK TABLE`, `SKIP LOCKED` and `NOWAIT`.

use dsql_e2e::{Client, Endpoint, postgres, shared_dsql, wait_until};

const NEXT_JOB: &str = "SELECT id FROM jobs ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED";

fn queue(server: &Endpoint) -> Endpoint {
    let database = server.fresh_database();
    database.connect().execute(
        "CREATE TABLE jobs (id int PRIMARY KEY, note text);
         INSERT INTO jobs SELECT generate_series(1, 100)",
    );
    database
}

fn on_both_servers(story: impl Fn(Client, Client)) {
    for database in [postgres(), shared_dsql()].map(queue) {
        story(database.connect(), database.connect());
    }
}

#[test]
fn a_session_lock_is_counted_and_outlives_a_rollback_but_not_its_connection() {
    on_both_servers(|mut first, mut second| {
        let is_free = "SELECT pg_try_advisory_xact_lock_shared(7)";
        first.execute("BEGIN; SELECT pg_advisory_lock(7), pg_advisory_lock(7); ROLLBACK");
        assert_eq!(second.value("SELECT pg_try_advisory_lock(0, 7)"), "t");
        assert_eq!(second.value("SELECT pg_advisory_unlock(7)"), "f");
        for frees in ["f", "t"] {
            assert_eq!(first.value("SELECT pg_advisory_unlock(7)"), "t");
            assert_eq!(second.value(is_free), frees);
        }
        for release in ["DISCARD ALL", "SELECT pg_advisory_unlock_all()"] {
            first.execute("SELECT pg_advisory_lock_shared(7)");
            assert_eq!(second.value(is_free), "t");
            assert_eq!(second.value("SELECT pg_try_advisory_lock(7)"), "f");
            first.execute(release);
            assert_eq!(second.value("SELECT pg_try_advisory_xact_lock(7)"), "t");
        }
        first.execute("SELECT pg_advisory_lock(7)");
        drop(first);
        wait_until("the lock is free", || second.value(is_free) == "t");
    });
}

#[test]
fn a_transaction_lock_ends_with_its_transaction_or_its_savepoint() {
    on_both_servers(|mut first, mut second| {
        let are_free = "SELECT pg_try_advisory_xact_lock(1), pg_try_advisory_xact_lock(2)";
        first.execute("BEGIN; SELECT pg_advisory_xact_lock(1); SAVEPOINT s");
        first.execute("SELECT pg_advisory_xact_lock(1), pg_advisory_xact_lock(2)");
        assert_eq!(second.value(are_free), "f|f");
        first.execute("ROLLBACK TO s");
        assert_eq!(second.value(are_free), "f|t");
        first.execute("RELEASE s");
        first.error("SELECT 1 / 0");
        assert_eq!(second.value(are_free), "t|t");
    });
}

#[test]
fn a_wait_ends_with_the_lock_a_timeout_or_a_deadlock() {
    on_both_servers(|mut first, mut second| {
        first.execute("BEGIN; SELECT pg_advisory_xact_lock(1)");
        for (setting, code) in [("lock_timeout", "55P03"), ("statement_timeout", "57014")] {
            let sql = format!("SET LOCAL {setting} = 20; SELECT pg_advisory_lock(1)");
            assert_eq!(second.error(&sql).code(), code);
        }
        second.execute("BEGIN; SELECT pg_advisory_xact_lock(2)");
        first.send("SELECT pg_advisory_xact_lock(2)").unwrap();
        second.send("SELECT pg_advisory_xact_lock(1)").unwrap();
        let errors = [first.finish().err(), second.finish().err()];
        let codes: Vec<_> = errors.iter().flatten().map(|it| it.code()).collect();
        assert_eq!(codes, ["40P01"]);
    });
}

#[test]
fn table_locks_exclude_each_other_as_in_postgresql() {
    const MODES: [&str; 8] = [
        "ACCESS SHARE",
        "ROW SHARE",
        "ROW EXCLUSIVE",
        "SHARE UPDATE EXCLUSIVE",
        "SHARE",
        "SHARE ROW EXCLUSIVE",
        "EXCLUSIVE",
        "ACCESS EXCLUSIVE",
    ];
    let [expected, actual] = [postgres(), shared_dsql()].map(queue).map(|database| {
        let (mut first, mut second) = (database.connect(), database.connect());
        let mut refusals = vec![Some(first.error("LOCK jobs").to_string())];
        for held in MODES {
            first.execute(&format!("ROLLBACK; BEGIN; LOCK jobs IN {held} MODE"));
            for wanted in MODES {
                let outcome = second.query(&format!("BEGIN; LOCK jobs IN {wanted} MODE NOWAIT"));
                refusals.push(outcome.err().map(|it| it.to_string()));
                second.execute("ROLLBACK");
            }
        }
        refusals
    });
    assert_eq!(actual, expected);
}

#[test]
fn a_lock_that_comes_first_is_followed_by_a_new_snapshot() {
    for lock in ["SELECT pg_advisory_xact_lock(1)", "LOCK jobs"] {
        let database = queue(shared_dsql());
        let (mut first, mut second) = (database.connect(), database.connect());
        first.execute(&format!("BEGIN; {lock}; DELETE FROM jobs"));
        second.execute("BEGIN; SELECT 1; SAVEPOINT s");
        second.send(lock).unwrap();
        first.execute("COMMIT");
        second.finish().unwrap();
        second.execute("INSERT INTO jobs VALUES (1); ROLLBACK TO s");
        assert_eq!(second.value("SELECT count(*) FROM jobs"), "0");
    }
}

#[test]
fn a_write_that_a_table_lock_should_have_kept_out_fails_its_holder() {
    let database = queue(shared_dsql());
    let (mut holder, mut writer) = (database.connect(), database.connect());
    holder.execute("BEGIN; LOCK jobs IN SHARE MODE; DELETE FROM jobs WHERE id = 1");
    writer.execute("INSERT INTO jobs VALUES (500)");
    assert_eq!(holder.error("COMMIT").code(), "40001");
}

#[test]
fn a_locked_row_is_skipped_or_refused() {
    on_both_servers(|mut first, mut second| {
        first.execute("BEGIN");
        assert_eq!(first.value(NEXT_JOB), "1");
        assert_eq!(second.value(NEXT_JOB), "2");
        first.execute("SELECT * FROM jobs WHERE id = 2 FOR SHARE NOWAIT");
        assert_eq!(second.value(NEXT_JOB), "3");
        assert_eq!(second.value(&NEXT_JOB.replace("UPDATE", "SHARE")), "2");
        let error = second.error("SELECT * FROM jobs FOR SHARE NOWAIT");
        let message = "could not obtain lock on row in relation \"jobs\"";
        assert_eq!((error.code(), error.message()), ("55P03", message));
        first.execute("ROLLBACK");
        assert_eq!(second.value(NEXT_JOB), "1");
    });
}

#[test]
fn a_queue_hands_out_each_job_once_and_no_worker_fails() {
    let database = queue(shared_dsql());
    let work = |level: &str| {
        let (mut client, mut done) = (database.connect(), Vec::new());
        loop {
            client.execute(&format!("BEGIN ISOLATION LEVEL {level}"));
            let Some(id) = client.rows(NEXT_JOB).pop() else {
                return done;
            };
            client.execute(&format!("DELETE FROM jobs WHERE id = {id}; COMMIT"));
            done.push(id.parse::<u32>().unwrap());
        }
    };
    let mut done = std::thread::scope(|scope| {
        let levels = ["READ COMMITTED", "REPEATABLE READ"].repeat(2).into_iter();
        let workers: Vec<_> = levels.map(|level| scope.spawn(|| work(level))).collect();
        let results = workers.into_iter().map(|worker| worker.join().unwrap());
        results.flatten().collect::<Vec<_>>()
    });
    done.sort_unstable();
    assert_eq!(done, Vec::from_iter(1..=100));
}

#[test]
fn a_job_that_was_done_after_the_snapshot_is_not_handed_out() {
    let database = queue(shared_dsql());
    let (mut late, mut early) = (database.connect(), database.connect());
    late.execute("BEGIN; SELECT count(*) FROM jobs");
    early.execute(&format!("DELETE FROM jobs WHERE id = ({NEXT_JOB})"));
    assert_eq!(late.value(NEXT_JOB), "2");
    assert_eq!(late.error("TABLE jobs FOR UPDATE NOWAIT").code(), "40001");
}
