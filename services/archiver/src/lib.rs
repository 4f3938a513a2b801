//! Turns the committed feed into snapshots and log segments in an object store.
//!
//! The archive is a list of *runs*, oldest first, each sorted by key and cut into objects by key
//! range. The [`Archiver`] appends a run every few seconds, a log segment, and now and then merges
//! runs into a snapshot. A numbered manifest names the runs, and creating the next manifest is the
//! only step that changes what the archive says, so a crash at any point leaves it whole.
//!
//! [`ObjectArchive`] reads it back: any range of keys is a streaming merge of the runs.

mod archive;
mod archiver;
mod block;
mod compaction;
mod copy;
mod log;
mod manifest;
mod merge;
mod reader;
mod retry;
mod segment;
mod store;
mod sweep;
#[cfg(test)]
mod tests;
mod writer;

pub use archive::ObjectArchive;
pub use archiver::{Archiver, ArchiverConfig};
