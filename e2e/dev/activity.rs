//! `pg_stat_activity` shows what other sessions are doing.

use dsql_e2e::assert_same_as_postgres;

#[test]
fn follows_another_session_through_a_transaction() {
    assert_same_as_postgres(|database| {
        let (mut watcher, mut watched) = (database.connect(), database.connect());
        let backend = watched.value("SELECT pg_backend_pid()");
        let look = format!(
            "SELECT application_name, state, wait_event_type, xact_start IS NULL
             FROM pg_stat_activity WHERE pid = {backend}"
        );
        let steps = [
            "SET application_name = 'watched'",
            "BEGIN",
            "SELECT 1",
            "ROLLBACK",
        ];
        steps.map(|step| {
            watched.execute(step);
            // PostgreSQL says that it waits for the client only after it has answered.
            let waits = format!("{look} AND wait_event = 'ClientRead'");
            dsql_e2e::wait_until("it is idle", || !watcher.rows(&waits).is_empty());
            watcher.rows(&look)
        })
    });
}
