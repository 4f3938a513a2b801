//! One client's SQL state: transaction, settings, prepared statements and portals.
//!
//! An [`Engine`] is what all sessions of a process share. A [`Session`] takes requests as plain
//! calls, on a fiber, and sends results to a [`Frontend`]. It knows no socket and no message
//! format, so a simulation drives it as the wire protocol does.

mod boundaries;
mod cache;
mod copy;
mod cursor;
mod declared;
mod encoding;
mod engine;
mod extended;
mod frontend;
mod functions;
mod interrupts;
mod jobs;
mod large_objects;
mod locks;
mod metrics;
mod notify;
mod roles;
mod routines;
mod runtime;
mod session;
mod settings;
mod shapes;
mod sharding;
mod simple;
mod statement;
mod statistics;
mod syntax;
mod temporary;
mod transaction;
mod utility;

pub use cache::StatementCache;
pub use dsql_catalog::{ADMIN_NAME, Notification, Verifier};
pub use dsql_control::Sharding;
pub use dsql_logical::Field;
pub use encoding::Encoding;
pub use engine::{CancelKey, Engine};
pub use extended::{Binding, Description, FunctionCall, parameter_place};
pub use frontend::{Completion, Format, Frontend, Report, RowLayout, Severity, Tag};
pub use interrupts::Signals;
pub use jobs::run_jobs;
pub use notify::Mailbox;
pub use session::{Login, Session};
pub use transaction::Status;
