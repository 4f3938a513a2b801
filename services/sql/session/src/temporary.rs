//! A session's temporary schema, and the removal of those whose sessions are gone.
//!
//! A query processor drops the schemas of its own sessions that have ended. Those of another go in
//! two steps, each after a silence: first its lease is erased, and if that stays unrenewed too, its
//! schemas are dropped. The first step is a commit, so the second silence cannot be one in which
//! nobody could commit. No clock is compared with another.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use dsql_catalog::{Lease, Schema};
use dsql_core::ObjectUse;
use dsql_fiber::wait;
use dsql_planner::Plan;
use dsql_types::{Oid, Result, sql_error};
use tokio::time::Instant;

use crate::session::NO_DATABASE;
use crate::{Engine, Session};

const RENEWAL_INTERVAL: Duration = Duration::from_secs(2);

/// Several renewals may be lost or late before anything is concluded.
const SILENCE: Duration = Duration::from_secs(10);

/// A session's claim on a schema, which it creates when it first needs it.
#[derive(Clone, Copy)]
pub(crate) struct Temporary {
    pub schema: Oid,
    committed: bool,
}

/// What a query processor knows of temporary schemas.
#[derive(Default)]
pub(crate) struct Temporaries {
    /// Named after the first schema that it reserved.
    lease: Option<Lease>,
    /// The schemas of its live sessions.
    live: BTreeSet<Oid>,
    others: BTreeMap<Lease, Sighting>,
}

#[derive(Clone, Copy)]
struct Sighting {
    renewal: Option<u64>,
    since: Instant,
    checked: Instant,
}

impl Session {
    pub(crate) fn reserve_temporary(&mut self) -> Result<Schema> {
        let oid = match self.temporary {
            Some(temporary) => temporary.schema,
            None => {
                // Its names now mean other things than those of the thread's other sessions.
                self.cache = Rc::default();
                wait(self.engine.counters.next_oid())?
            }
        };
        self.temporary = Some(Temporary {
            schema: oid,
            committed: false,
        });
        let mut temporaries = self.engine.temporaries.lock();
        temporaries.live.insert(oid);
        Ok(Schema::temporary(
            oid,
            self.database,
            *temporaries.lease.get_or_insert(Lease(oid)),
        ))
    }

    /// The temporary schema, if the transaction's catalog has it.
    pub(crate) fn temporary_schema(&self) -> Option<Oid> {
        let schema = self.temporary?.schema;
        self.catalog.schema(schema).map(|_| schema)
    }

    /// A read-only transaction may do that.
    pub(crate) fn writes_only_temporary(&self, plan: &Plan) -> bool {
        let Some(schema) = self.temporary_schema() else {
            return false;
        };
        let is_own = |oid: &Oid| {
            self.catalog
                .table(*oid)
                .is_some_and(|table| table.schema == schema)
        };
        let may_change = |how: &ObjectUse| plan.write_nodes == 0 || *how == ObjectUse::Write;
        plan.tables
            .iter()
            .all(|(table, how)| is_own(table) || !may_change(how))
    }

    pub(crate) fn note_temporary_committed(&mut self) {
        let exists = self.temporary_schema().is_some();
        if let Some(temporary) = &mut self.temporary {
            temporary.committed = exists;
        }
    }

    /// Without its temporary tables, the session's statements could reach others of the same names.
    pub(crate) fn require_temporary_intact(&self) -> Result<()> {
        if self.temporary.is_some_and(|it| it.committed) && self.temporary_schema().is_none() {
            return Err(sql_error!(
                ADMIN_SHUTDOWN,
                "terminating connection because its temporary schema was dropped"
            ));
        }
        Ok(())
    }

    pub(crate) fn discard_temporary(&mut self) -> Result<()> {
        if self.temporary.is_some() {
            self.ensure_snapshot()?;
        }
        match self.temporary_schema() {
            Some(schema) => dsql_ddl::drop_temporary(schema, false, self),
            None => Ok(()),
        }
    }

    pub(crate) fn release_temporary(&self) {
        if let Some(temporary) = self.temporary {
            self.engine
                .temporaries
                .lock()
                .live
                .remove(&temporary.schema);
        }
    }

    /// Run by the engine's own session, which commits as it goes.
    pub(crate) fn drop_abandoned_schemas(&mut self) -> Result<()> {
        let schemas: Vec<_> = self.catalog.temporary_schemas().cloned().collect();
        let leases: BTreeSet<Lease> = schemas.iter().filter_map(|schema| schema.lease).collect();
        self.engine
            .temporaries
            .lock()
            .others
            .retain(|lease, _| leases.contains(lease));
        for lease in leases {
            let is_own = self.engine.temporaries.lock().lease == Some(lease);
            if !is_own && !self.has_lapsed(lease)? {
                continue;
            }
            for schema in schemas.iter().filter(|schema| schema.lease == Some(lease)) {
                let is_live = self.engine.temporaries.lock().live.contains(&schema.oid);
                if !is_live && self.catalog.schema(schema.oid).is_some() {
                    self.database = schema.database;
                    dsql_ddl::drop_temporary(schema.oid, true, self)?;
                    self.database = NO_DATABASE;
                    self.commit_so_far()?;
                }
            }
        }
        Ok(())
    }

    fn has_lapsed(&mut self, lease: Lease) -> Result<bool> {
        let last = self.engine.temporaries.lock().others.get(&lease).copied();
        if last.is_some_and(|last| last.checked.elapsed() < RENEWAL_INTERVAL) {
            return Ok(false);
        }
        let (renewal, now) = (
            wait(lease.renewal(&mut self.transaction.data))?,
            Instant::now(),
        );
        let since = last
            .filter(|last| last.renewal == renewal)
            .map_or(now, |last| last.since);
        let sighting = Sighting {
            renewal,
            since,
            checked: now,
        };
        self.engine
            .temporaries
            .lock()
            .others
            .insert(lease, sighting);
        let is_silent = now - since > SILENCE;
        if is_silent && renewal.is_some() {
            lease.erase(&mut self.transaction.data)?;
            self.commit_so_far()?;
        }
        Ok(is_silent && renewal.is_none())
    }
}

impl Engine {
    /// Renews the lease for as long as any session has a temporary schema. It never returns.
    pub(crate) async fn keep_lease(&self) {
        let (mut renewal, mut is_held) = (0, false);
        loop {
            tokio::time::sleep(RENEWAL_INTERVAL).await;
            let (lease, is_needed) = {
                let temporaries = self.temporaries.lock();
                (temporaries.lease, !temporaries.live.is_empty())
            };
            let Some(lease) = lease.filter(|_| is_needed || is_held) else {
                continue;
            };
            renewal += 1;
            match self.write_lease(lease, is_needed.then_some(renewal)).await {
                Ok(()) => is_held = is_needed,
                Err(error) => {
                    tracing::debug!(%error, "could not renew the lease on temporary schemas")
                }
            }
        }
    }

    async fn write_lease(&self, lease: Lease, renewal: Option<u64>) -> Result<()> {
        let mut txn = self.client.begin();
        match renewal {
            Some(renewal) => lease.renew(renewal, &mut txn)?,
            None => lease.erase(&mut txn)?,
        }
        txn.commit().await?;
        Ok(())
    }
}
