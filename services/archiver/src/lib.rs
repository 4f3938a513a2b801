//! Turns the committed feed into snapshots and log segments in an object store.
//!
//! The archive is a list of *runs*, oldest first, each sorted by key and cut into objects by key
//! range. The [`Archiver`] appends a run every few seconds, a log segment, and now and then merges
//! runs into a snapshot. A numbered manifest names the runs, and creating the next manifest is the
//! only step that changes what the archive says, so a crash at any point leaves it whole.
//!
//! [`ObjectArchive`] reads it back: any range of keys is a streaming merge of the runs. Within the
//! retention window that also works for an earlier [`Moment`], and [`Commits`] gives the log.

mod archive;
mod archiver;
mod block;
mod commits;
mod compaction;
mod copy;
mod history;
mod location;
mod log;
mod manifest;
mod merge;
mod moment;
mod reader;
mod retry;
mod segment;
mod store;
mod sweep;
#[cfg(test)]
mod tests;
mod verify;
mod writer;

pub use archive::{Age, ObjectArchive};
pub use archiver::{Archiver, ArchiverConfig};
pub use commits::Commits;
pub use history::Window;
pub use moment::Moment;
pub use verify::Inventory;
