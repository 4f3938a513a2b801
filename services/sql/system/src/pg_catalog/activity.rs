//! `pg_stat_activity` and `pg_stat_database`, which know the sessions of one query processor.

use std::sync::Arc;

use dsql_catalog::Database;
use dsql_types::{Oid, Value};

use crate::definition::{Builder, Definition};

/// A row of `pg_stat_activity`. Its times are values of `timestamptz`.
#[derive(Clone)]
pub struct Activity {
    pub backend: i32,
    pub application: String,
    pub state: &'static str,
    database: Oid,
    user: String,
    connected: i64,
    /// When the last transaction began, and the last statement.
    began: Option<(i64, i64)>,
}

const IDLE: &str = "idle";
const ACTIVE: &str = "active";

impl Activity {
    pub fn new(database: Oid, user: &str, connected: i64) -> Self {
        Self {
            backend: 0,
            application: String::new(),
            state: IDLE,
            database,
            user: user.into(),
            connected,
            began: None,
        }
    }

    pub fn start_statement(&mut self, transaction_began: i64, now: i64) {
        self.state = ACTIVE;
        self.began = Some((transaction_began, now));
    }

    fn waits_for_client(&self) -> bool {
        self.state != ACTIVE
    }
}

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_stat_activity(), pg_stat_database()]
}

fn pg_stat_activity() -> Definition {
    Builder::<Activity>::view(12_222, "pg_stat_activity", |_, session| {
        Ok(session.activities())
    })
    .column("datid", "oid", |it| it.database)
    .computed("datname", "name", |it, view| {
        Ok(view
            .namespace
            .catalog
            .database(it.database)
            .map(|found| found.name.clone()))
    })
    .column("pid", "int4", |it| it.backend)
    .nulls("leader_pid int4")
    .computed("usesysid", "oid", |it, view| {
        Ok(view
            .namespace
            .catalog
            .role_named(&it.user)
            .ok()
            .map(|role| role.oid))
    })
    .text("usename", "name", |it| &it.user)
    .text("application_name", "text", |it| &it.application)
    .nulls("client_addr inet, client_hostname text, client_port int4")
    .column("backend_start", "timestamptz", |it| {
        Value::Timestamp(it.connected)
    })
    .column("xact_start", "timestamptz", |it| {
        let began = it.began.filter(|_| it.state != IDLE);
        began.map(|(transaction, _)| Value::Timestamp(transaction))
    })
    .column("query_start", "timestamptz", |it| {
        it.began.map(|(_, statement)| Value::Timestamp(statement))
    })
    .nulls("state_change timestamptz")
    .column("wait_event_type", "text", |it| {
        it.waits_for_client().then_some("Client")
    })
    .column("wait_event", "text", |it| {
        it.waits_for_client().then_some("ClientRead")
    })
    .column("state", "text", |it| it.state)
    .nulls("backend_xid xid, backend_xmin xid, query_id int8, query text")
    .constant("backend_type", "text", "client backend")
    .finish()
}

fn pg_stat_database() -> Definition {
    Builder::<(Arc<Database>, usize)>::view(12_266, "pg_stat_database", |view, session| {
        let activities = session.activities();
        let with_sessions = |database: &Arc<Database>| {
            let own = activities.iter().filter(|it| it.database == database.oid);
            (Arc::clone(database), own.count())
        };
        Ok(view
            .namespace
            .catalog
            .databases()
            .map(with_sessions)
            .collect())
    })
    .column("datid", "oid", |(database, _)| database.oid)
    .text("datname", "name", |(database, _)| &database.name)
    .column("numbackends", "int4", |(_, sessions)| *sessions)
    .nulls(
        "xact_commit int8, xact_rollback int8, blks_read int8, blks_hit int8, tup_returned int8, \
         tup_fetched int8, tup_inserted int8, tup_updated int8, tup_deleted int8, conflicts int8, \
         temp_files int8, temp_bytes int8, deadlocks int8, checksum_failures int8, \
         checksum_last_failure timestamptz, blk_read_time float8, blk_write_time float8, \
         session_time float8, active_time float8, idle_in_transaction_time float8, sessions int8, \
         sessions_abandoned int8, sessions_fatal int8, sessions_killed int8, \
         stats_reset timestamptz",
    )
    .finish()
}
