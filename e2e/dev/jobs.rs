//! Indexes and primary keys that are built while writes go on.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use dsql_e2e::{Client, Dsql, Endpoint, shared_dsql, wait_until};

/// Several batches of a job.
const ROWS: usize = 20_000;

fn fill(client: &mut Client, key: &str) {
    client.execute(&format!(
        "CREATE TABLE t (id int {key}, code int, kind int);
         INSERT INTO t SELECT n, n, n % 100 FROM generate_series(1, {ROWS}) n"
    ));
}

/// Runs `work` while two connections insert, change and delete rows all over the table.
fn under_writes(database: &Endpoint, work: impl FnOnce()) {
    let (done, writes) = (AtomicBool::new(false), AtomicUsize::new(0));
    let write = || {
        let mut client = database.connect();
        while !done.load(Ordering::Relaxed) {
            let turn = writes.fetch_add(1, Ordering::Relaxed);
            let (old, new) = (turn * 7919 % ROWS, ROWS + 1 + turn);
            let sql = match turn % 4 {
                0 => format!("INSERT INTO t VALUES ({new}, {new}, 1)"),
                1 => format!("UPDATE t SET code = {new}, kind = kind + 1 WHERE id = {old}"),
                2 => format!("UPDATE t SET id = {new} WHERE id = {old}"),
                _ => format!("DELETE FROM t WHERE id = {old}"),
            };
            if let Err(error) = client.query(&sql) {
                assert_eq!(error.code(), "40001", "{sql}: {error}");
            }
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(write);
        scope.spawn(write);
        wait_until("writes have begun", || writes.load(Ordering::Relaxed) > 10);
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
        done.store(true, Ordering::Relaxed);
        assert!(outcome.is_ok());
    });
}

/// Reads the table through the index on `column` and without it.
#[track_caller]
fn assert_index_matches_table(client: &mut Client, index: &str, column: &str) {
    // Automatic statistics could tell the planner that constant bounds take in every row.
    let bounds = "BETWEEN (SELECT 0) AND (SELECT 1000000000)";
    let indexed = format!("SELECT id, {column} FROM t WHERE {column} {bounds}");
    let plan = client.rows(&format!("EXPLAIN {indexed}")).join("\n");
    assert!(plan.contains(index), "{plan}");
    let mut through_index = client.rows(&indexed);
    let mut all = client.rows(&format!(
        "SELECT id, {column} FROM t WHERE id + code + kind >= 0"
    ));
    through_index.sort();
    all.sort();
    assert!(through_index == all, "{index} differs from its table");
}

fn wait_for(client: &mut Client, job: &str) -> bool {
    client.value(&format!("SELECT sys.wait_for_job('{job}')")) == "t"
}

#[test]
fn indexes_built_under_writes_match_their_table() {
    let database = shared_dsql().fresh_database();
    let mut client = database.connect();
    fill(&mut client, "PRIMARY KEY");
    under_writes(&database, || {
        let job = client.value("CREATE INDEX ASYNC by_kind ON t (kind)");
        client.execute("CREATE UNIQUE INDEX by_code ON t (code)");
        assert!(wait_for(&mut client, &job));
    });
    assert_index_matches_table(&mut client, "by_kind", "kind");
    assert_index_matches_table(&mut client, "by_code", "code");
    let jobs = client.rows("SELECT object_name, status FROM sys.jobs ORDER BY 1");
    assert_eq!(
        jobs,
        ["public.by_code|completed", "public.by_kind|completed"]
    );
}

#[test]
fn a_primary_key_added_under_writes_keeps_every_row_and_index() {
    let database = shared_dsql().fresh_database();
    let mut client = database.connect();
    fill(&mut client, "");
    client.execute("CREATE INDEX by_id ON t (id); CREATE INDEX by_kind ON t (kind)");
    client.execute("CREATE UNIQUE INDEX by_code ON t (code)");
    under_writes(&database, || {
        drop(client.execute("ALTER TABLE t ADD PRIMARY KEY (id)"))
    });
    assert_eq!(
        client.value("SELECT job_type, status FROM sys.jobs"),
        "TABLE_REWRITE|completed"
    );
    assert_index_matches_table(&mut client, "by_kind", "kind");
    assert_index_matches_table(&mut client, "by_code", "code");
    assert_eq!(
        client.error("INSERT INTO t VALUES (NULL, 0, 0)").code(),
        "23502"
    );
    assert_eq!(
        client
            .error("INSERT INTO t SELECT max(id), 0, 0 FROM t")
            .code(),
        "23505"
    );
}

#[test]
fn a_table_larger_than_a_transaction_gets_its_primary_key() {
    let server = Dsql::start(&[]);
    let mut client = server.connect();
    client.execute("CREATE TABLE t AS SELECT generate_series(1, 3000) AS id");
    // Each row holds its 100 kB only once it is rewritten.
    client.execute("ALTER TABLE t ADD wide text DEFAULT repeat('x', 100000)");
    client.execute("BEGIN");
    assert_eq!(
        client.error("ALTER TABLE t ADD PRIMARY KEY (id)").code(),
        "54000"
    );
    client.execute("ROLLBACK");
    client.execute("ALTER TABLE t ADD PRIMARY KEY (id)");
    assert_eq!(client.value("SELECT status FROM sys.jobs"), "completed");
    assert_eq!(client.value("SELECT sum(id) FROM t"), "4501500");
}

#[test]
fn an_index_adopted_as_a_primary_key_outlasts_a_failed_job() {
    let server = Dsql::start(&[]);
    let mut client = server.connect();
    client.execute(
        "CREATE TABLE t AS SELECT n AS id, n AS code, 0 AS kind FROM generate_series(1, 5000) n",
    );
    // The NULL comes last, so an inline build grows too large before it meets it.
    client.execute("INSERT INTO t VALUES (NULL, 0, 0)");
    client.execute("ALTER TABLE t ADD wide text DEFAULT repeat('x', 14000)");
    client.execute("CREATE UNIQUE INDEX by_id ON t (id); CREATE INDEX by_code ON t (code)");
    let adopt = "ALTER TABLE t ADD PRIMARY KEY USING INDEX by_id";
    let indexes = "SELECT indexrelid::regclass::text, indisprimary FROM pg_index
        WHERE indrelid = 't'::regclass ORDER BY 1";
    let duplicate = "INSERT INTO t VALUES (1, 0, 0)";

    assert_eq!(client.error(adopt).code(), "23502");
    assert_eq!(client.rows(indexes), ["by_code|f", "by_id|f"]);
    assert_eq!(client.error(duplicate).code(), "23505");

    client.execute("DELETE FROM t WHERE id IS NULL");
    client.execute(adopt);
    let jobs = client.rows("SELECT status FROM sys.jobs ORDER BY 1");
    assert_eq!(jobs, ["completed", "failed"]);
    assert_eq!(client.rows(indexes), ["by_code|f", "by_id|t"]);
    assert_eq!(client.error(duplicate).code(), "23505");
    assert_index_matches_table(&mut client, "by_code", "code");
}

#[test]
fn a_failed_job_leaves_nothing_behind() {
    let database = shared_dsql().fresh_database();
    let mut client = database.connect();
    fill(&mut client, "");
    client.execute("CREATE INDEX by_id ON t (id); INSERT INTO t VALUES (NULL, 1, 0)");
    let job = client.value("CREATE UNIQUE INDEX ASYNC ON t (code)");
    assert!(!wait_for(&mut client, &job));
    let details = client.value("SELECT details FROM sys.jobs WHERE status = 'failed'");
    assert!(
        details.contains("Key (code)=(1) is duplicated"),
        "{details}"
    );
    assert_eq!(
        client
            .error("CREATE UNIQUE INDEX CONCURRENTLY ON t (code)")
            .code(),
        "23505"
    );
    under_writes(&database, || {
        assert_eq!(
            client.error("ALTER TABLE t ADD PRIMARY KEY (id)").code(),
            "23502"
        );
    });
    let indexes = "SELECT indexrelid::regclass FROM pg_index WHERE indrelid = 't'::regclass";
    assert_eq!(client.rows(indexes), ["by_id"]);
    client.execute("INSERT INTO t VALUES (NULL, 1, 0)");
}

#[test]
fn deleting_a_row_not_yet_copied_spares_the_entry_of_its_twin() {
    let mut client = shared_dsql().fresh_database().connect();
    client.execute("CREATE TABLE t (id int PRIMARY KEY, code int, kind int)");
    client.execute("INSERT INTO t VALUES (1, 7, 0)");
    // The job cannot start before the commit, so row 1 is certainly not copied.
    client.execute("BEGIN");
    let job = client.value("CREATE UNIQUE INDEX ASYNC by_code ON t (code)");
    client.execute("INSERT INTO t VALUES (2, 7, 0); DELETE FROM t WHERE id = 1; SAVEPOINT p");
    assert_eq!(
        client.error("INSERT INTO t VALUES (3, 7, 0)").code(),
        "23505"
    );
    client.execute("ROLLBACK TO p; COMMIT");
    assert!(wait_for(&mut client, &job));
    assert_index_matches_table(&mut client, "by_code", "code");
}

#[test]
fn a_job_follows_a_rewrite_and_ends_with_a_drop() {
    let mut client = shared_dsql().fresh_database().connect();
    fill(&mut client, "PRIMARY KEY");
    client.execute("BEGIN");
    let kept = client.value("CREATE UNIQUE INDEX ASYNC by_code ON t (code)");
    let dropped = client.value("CREATE INDEX ASYNC by_kind ON t (kind)");
    client.execute("ALTER TABLE t ADD extra serial; DROP INDEX by_kind; COMMIT");
    assert!(wait_for(&mut client, &kept));
    assert!(!wait_for(&mut client, &dropped));
    assert_index_matches_table(&mut client, "by_code", "code");
}

/// Starts a build that takes many batches, and returns once it is under way.
fn start_long_build(database: &Endpoint) -> Client {
    let (mut builder, mut watcher) = (database.connect(), database.connect());
    fill(&mut builder, "PRIMARY KEY");
    // The predicate is made just costly enough, for this build and machine, to take seconds.
    let mut predicates = (0..).map(|power| format!("md5(repeat(code::text, {})) > ''", 1 << power));
    let is_slow = |predicate: &String| {
        let started = Instant::now();
        watcher.execute(&format!(
            "SELECT count({predicate}) FROM t WHERE id > {ROWS} - 1000"
        ));
        started.elapsed() > Duration::from_millis(150)
    };
    let slow = predicates.find(is_slow).unwrap();
    let sql = format!("CREATE UNIQUE INDEX CONCURRENTLY slow ON t (code) WHERE {slow}");
    builder.send(&sql).unwrap();
    wait_until("the job has copied a batch", || {
        watcher.rows("SELECT status FROM sys.jobs WHERE update_time > start_time") == ["processing"]
    });
    builder
}

#[test]
fn a_job_is_resumed_after_a_crash() {
    let mut server = Dsql::start(&[]);
    let _builder = start_long_build(server.endpoint());
    server.restart();
    let mut client = server.connect();
    let job = client.value("SELECT job_id FROM sys.jobs WHERE status = 'processing'");
    assert!(wait_for(&mut client, &job));
    // Each row's twin is turned away only if the row has its entry.
    let twins = "INSERT INTO t SELECT -id, code, kind FROM t ON CONFLICT DO NOTHING";
    assert_eq!(client.execute(twins).tag, "INSERT 0 0");
}

#[test]
fn cancelling_the_statement_removes_its_index() {
    let database = shared_dsql().fresh_database();
    let mut builder = start_long_build(&database);
    let process = i32::from_be_bytes(*builder.cancel_key.first_chunk().unwrap());
    database
        .connect()
        .execute(&format!("SELECT pg_cancel_backend({process})"));
    assert_eq!(builder.finish().unwrap_err().code(), "57014");
    assert_eq!(builder.value("SELECT status FROM sys.jobs"), "failed");
    assert_eq!(builder.error("DROP INDEX slow").code(), "42704");
}
