//! A session's state, and what happens between its statements.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use dsql_catalog::{ADMIN_NAME, Catalog, Namespace};
use dsql_fiber::wait;
use dsql_system::Activity;
use dsql_types::{Oid, Result, SqlError, SqlState, Text, sql_error};
use foldhash::HashMap;
use imbl::OrdMap;
use parking_lot::Mutex;

use crate::copy::Batch;
use crate::declared::{self, Declared};
use crate::extended::Portal;
use crate::interrupts::Interrupts;
use crate::large_objects::Descriptors;
use crate::locks::Locks;
use crate::notify::Mailbox;
use crate::settings::Settings;
use crate::statement::Prepared;
use crate::statistics::Changes;
use crate::temporary::Temporary;
use crate::transaction::{Replay, Retry, TransactionState};
use crate::{
    CancelKey, Encoding, Engine, Frontend, Report, Severity, Signals, StatementCache, Status, roles,
};

pub(crate) const NO_DATABASE: Oid = 0;

/// Every method that takes a request must run on a fiber. When one fails, the caller passes the
/// error to [`Session::fail`].
pub struct Session {
    pub(crate) engine: Arc<Engine>,
    pub(crate) cache: Rc<StatementCache>,
    pub(crate) key: CancelKey,
    /// What other sessions see of this one.
    activity: Arc<Mutex<Activity>>,
    pub(crate) database: Oid,
    /// The transaction's catalog once it has a snapshot, and until then the last one seen.
    pub(crate) catalog: Catalog,
    pub(crate) transaction: TransactionState,
    pub(crate) retry: Retry,
    pub(crate) replay: Replay,
    pub(crate) locks: Locks,
    pub(crate) routines: dsql_routines::State,
    pub(crate) settings: Settings,
    pub(crate) lasting: Rc<Lasting>,
    pub(crate) portals: HashMap<Text, Portal>,
    pub(crate) descriptors: Descriptors,
    pub(crate) cursor_memory: declared::Memory,
    pub(crate) interrupts: Interrupts,
    /// The text that the offsets of errors point into.
    pub(crate) text: Option<Rc<str>>,
    /// As a `timestamptz`.
    pub(crate) statement_started: i64,
    /// The lines that `COPY FROM` is inserting.
    pub(crate) copy_batch: Option<Box<Batch>>,
    pub(crate) temporary: Option<Temporary>,
    pub(crate) changes: Changes,
    /// Present while it listens on a channel.
    pub(crate) mailbox: Option<Arc<Mailbox>>,
    notices: Vec<Report>,
    notice_bytes: usize,
}

/// What a rollback leaves alone. A retry does restore it, since the client must not notice the
/// first attempt: a statement prepared then would be a duplicate now.
#[derive(Clone, Default)]
pub(crate) struct Lasting {
    pub named_statements: OrdMap<Text, Rc<Prepared>>,
    pub unnamed_statement: Option<Rc<Prepared>>,
    pub cursors: OrdMap<Text, Declared>,
    /// What `currval` gives for each sequence.
    pub current_values: OrdMap<Oid, i64>,
    pub last_sequence: Option<Oid>,
}

pub struct Login {
    pub user: String,
    pub database: String,
    /// Applied in order. `RESET` returns to them.
    pub settings: Vec<(String, String)>,
}

impl Session {
    pub fn connect(
        engine: Arc<Engine>,
        cache: Rc<StatementCache>,
        signals: Arc<Signals>,
        login: &Login,
    ) -> Result<Self> {
        let Login { user, database, .. } = login;
        let catalog = wait(engine.catalogs.catalog(&mut engine.client.begin()))?;
        let role = roles::log_in(&catalog, user)?;
        let database = catalog.database_named(database).ok_or_else(|| {
            sql_error!(
                INVALID_CATALOG_NAME,
                "database \"{database}\" does not exist"
            )
        })?;
        if !database.allow_connections {
            return Err(sql_error!(
                OBJECT_NOT_IN_PREREQUISITE_STATE,
                "database \"{}\" is not currently accepting connections",
                database.name
            ));
        }
        let database = database.oid;
        let settings = roles::first_settings(&catalog, role, database, login)?;
        Ok(Self::new(
            engine, cache, signals, catalog, database, settings,
        ))
    }

    /// A session for the engine's own work, which is in no database.
    pub(crate) fn internal(engine: Arc<Engine>) -> Result<Self> {
        let catalog = wait(engine.catalogs.catalog(&mut engine.client.begin()))?;
        let settings = Settings::new(ADMIN_NAME)?;
        Ok(Self::new(
            engine,
            Rc::default(),
            Arc::default(),
            catalog,
            NO_DATABASE,
            settings,
        ))
    }

    fn new(
        engine: Arc<Engine>,
        cache: Rc<StatementCache>,
        signals: Arc<Signals>,
        catalog: Catalog,
        database: Oid,
        settings: Settings,
    ) -> Self {
        let activity = Activity::new(database, settings.login_user(), engine.now());
        let activity = Arc::new(Mutex::new(activity));
        Self {
            settings,
            key: match database {
                NO_DATABASE => CancelKey {
                    backend: 0,
                    secret: 0,
                },
                _ => engine.register(database, Arc::clone(&signals), Arc::clone(&activity)),
            },
            activity,
            database,
            transaction: TransactionState::new(engine.client.begin()),
            retry: Retry::default(),
            replay: Replay::default(),
            locks: Locks::default(),
            routines: Default::default(),
            lasting: Rc::default(),
            portals: HashMap::default(),
            descriptors: Descriptors::default(),
            cursor_memory: declared::Memory::default(),
            interrupts: Interrupts::new(signals),
            text: None,
            statement_started: 0,
            copy_batch: None,
            temporary: None,
            changes: Changes::default(),
            mailbox: None,
            notices: Vec::new(),
            notice_bytes: 0,
            catalog,
            cache,
            engine,
        }
    }

    pub fn cancel_key(&self) -> CancelKey {
        self.key
    }

    pub fn encoding(&self) -> Encoding {
        self.settings.effects().encoding
    }

    /// Says that requests have arrived after a time without any.
    pub fn wake(&mut self) {
        self.interrupts.wake();
    }

    /// Aborts the transaction and reports the error. Returns whether the session may go on.
    pub fn fail(&mut self, error: SqlError, frontend: &mut dyn Frontend) -> bool {
        let fatal = matches!(
            error.code,
            SqlState::ADMIN_SHUTDOWN | SqlState::CONNECTION_FAILURE
        );
        let severity = if fatal {
            Severity::Fatal
        } else {
            Severity::Error
        };
        self.replay.note_failure(&error);
        self.send_notices(frontend);
        frontend.report(&self.report(severity, error), self.encoding());
        self.abort();
        !fatal
    }

    /// Calls `report` for the settings that clients track, where they changed since last time.
    pub fn report_settings(&mut self, mut report: impl FnMut(&str, &str)) {
        self.settings.report_changes(|name, value| {
            if name == "application_name" {
                self.activity.lock().application = value.into();
            }
            report(name, value);
        });
    }

    /// Says that the client's requests have all been answered.
    pub fn rest(&self) {
        let mut activity = self.activity.lock();
        activity.state = match self.status() {
            Status::Idle => "idle",
            Status::InBlock => "idle in transaction",
            Status::Failed => "idle in transaction (aborted)",
        };
    }

    /// How long the session may now stay idle, and the error that then ends it.
    pub fn idle_limit(&self) -> Option<(Duration, SqlError)> {
        let effects = self.settings.effects();
        Some(match self.status() {
            Status::Idle => (
                effects.idle_session_timeout?,
                sql_error!(
                    IDLE_SESSION_TIMEOUT,
                    "terminating connection due to idle-session timeout"
                ),
            ),
            Status::InBlock | Status::Failed => (
                effects.idle_in_transaction_timeout?,
                sql_error!(
                    IDLE_IN_TRANSACTION_SESSION_TIMEOUT,
                    "terminating connection due to idle-in-transaction timeout"
                ),
            ),
        })
    }

    /// Starts the clocks of a statement, and a transaction if none is open.
    pub(crate) fn start_statement(&mut self) -> Result<()> {
        // The attempts of a retried transaction share one timeout.
        if !self.retry.is_repeating() {
            self.interrupts
                .set_timeout(self.settings.effects().statement_timeout);
        }
        self.ensure_transaction();
        let began = self.settings.formats().time.now;
        self.activity
            .lock()
            .start_statement(began, self.statement_started);
        self.check_locks()?;
        self.interrupts.check()
    }

    pub(crate) fn namespace(&self) -> Namespace<'_> {
        Namespace {
            catalog: &self.catalog,
            database: self.database,
            search_path: &self.settings.effects().search_path,
            temporary: self.temporary.map(|temporary| temporary.schema),
        }
    }

    pub(crate) fn lasting_mut(&mut self) -> &mut Lasting {
        Rc::make_mut(&mut self.lasting)
    }

    pub(crate) fn warn(&mut self, warning: SqlError) {
        self.queue_notice(Severity::Warning, warning);
    }

    pub(crate) fn queue_notice(&mut self, severity: Severity, notice: SqlError) {
        if severity >= self.settings.effects().least_severity {
            self.replay.note_report(&notice);
            self.notice_bytes = self.waiting_notice_bytes() + notice.size_bytes();
            self.notices.push(self.report(severity, notice));
        }
    }

    #[inline]
    pub(crate) fn send_notices(&mut self, frontend: &mut dyn Frontend) {
        if !self.notices.is_empty() {
            for notice in std::mem::take(&mut self.notices) {
                frontend.report(&notice, self.encoding());
            }
        }
    }

    pub(crate) fn waiting_notice_bytes(&self) -> usize {
        if self.notices.is_empty() {
            0
        } else {
            self.notice_bytes
        }
    }

    pub(crate) fn discard_notices(&mut self) {
        self.notices.clear();
    }

    fn report(&self, severity: Severity, error: SqlError) -> Report {
        let before = error
            .offset
            .and_then(|offset| self.text.as_ref()?.get(..offset));
        Report {
            severity,
            position: before.map(|text| text.chars().count() + 1),
            error: error.with_type_names(self),
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.release_temporary();
        self.report_changes();
        self.engine.listeners.remove(self.key.backend);
        self.engine.unregister(self.key);
    }
}
