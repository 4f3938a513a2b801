//! A log in a directory, kept by raft-engine.

use std::io::ErrorKind;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use dsql_core::{Error, Random, Result};
use parking_lot::Mutex;
use protobuf::Message as _;
use raft::eraftpb::{Entry, HardState};
use raft_engine::internals::LogQueue;
use raft_engine::{Command, Engine, LogBatch, MessageExt, ReadableSize, RecoveryMode};

use super::files::{self, Files};
use super::seal::Seal;
use super::{LogStore, LogWrite, StoredLog};

/// The engine can hold many groups. Each of ours has an engine to itself.
const GROUP: u64 = 1;

/// Holds the seal of the last write, and then Raft's hard state.
const STATE_KEY: &[u8] = b"state";
const CHECKPOINT_KEY: &[u8] = b"checkpoint";

/// Space is given back a file at a time.
const FILE_SIZE: ReadableSize = ReadableSize::mb(16);

/// Trimming starts a new file, so it waits until there are enough to free one.
const FILES_WORTH_PURGING: u64 = 3;

/// Entries fetched by one read, since the engine sizes a buffer by the number asked for.
const MAX_ENTRIES_PER_READ: u64 = 16 << 10;

pub struct DiskLog {
    engine: Engine<Files>,
    files: Arc<Files>,
    directory: PathBuf,
    last_seal: Mutex<Seal>,
}

struct RaftEntries;

impl MessageExt for RaftEntries {
    type Entry = Entry;

    fn index(entry: &Entry) -> u64 {
        entry.index
    }
}

impl DiskLog {
    /// Cuts off a torn last write. Any other damage is an error, and changes no file.
    pub fn open(directory: &Path, random: &dyn Random) -> Result<Self> {
        let Some(name) = directory.to_str() else {
            return Err(Error::Io(format!(
                "the path {} is not UTF-8",
                directory.display()
            )));
        };
        let config = raft_engine::Config {
            dir: name.to_owned(),
            recovery_mode: RecoveryMode::TolerateTailCorruption,
            recovery_threads: 1,
            target_file_size: FILE_SIZE,
            // A reused file would hold old seals, and compression would cost commit latency.
            enable_log_recycle: false,
            batch_compression_threshold: ReadableSize(0),
            ..raft_engine::Config::default()
        };
        let files = Arc::new(Files::default());
        let open = || {
            let engine = Engine::open_with_file_system(config, Arc::clone(&files))?;
            files::sync_directory(directory)?;
            Ok(engine)
        };
        let log = Self {
            engine: guarded(directory, "open", open)?,
            files,
            directory: directory.to_owned(),
            last_seal: Mutex::new(Seal {
                salt: random.next_u64(),
                number: 0,
            }),
        };
        if let Some((seal, _)) = log.state()? {
            *log.last_seal.lock() = seal;
        }
        Ok(log)
    }

    /// Writes a seal and nothing else. After that, damage to the last real write can no longer
    /// be mistaken for a torn tail. For a clean stop.
    pub fn seal(&self) -> Result<()> {
        match self.state()? {
            Some((_, hard_state)) => self.write_sealed(LogBatch::default(), &hard_state),
            None => Ok(()),
        }
    }

    fn state(&self) -> Result<Option<(Seal, HardState)>> {
        let Some(bytes) = self.engine.get(GROUP, STATE_KEY) else {
            return Ok(None);
        };
        let state = Seal::decode(&bytes)
            .and_then(|(seal, rest)| Some((seal, HardState::parse_from_bytes(rest).ok()?)));
        state
            .map(Some)
            .ok_or_else(|| corrupt(&self.directory, "its Raft state is malformed"))
    }

    fn write_sealed(&self, mut batch: LogBatch, hard_state: &HardState) -> Result<()> {
        let mut last_seal = self.last_seal.lock();
        let seal = Seal {
            number: last_seal.number + 1,
            ..*last_seal
        };
        guarded(&self.directory, "write to", || {
            let mut state = seal.encode();
            hard_state.write_to_vec(&mut state)?;
            batch.put(GROUP, STATE_KEY.to_vec(), state)?;
            self.engine.write(&mut batch, true)
        })?;
        *last_seal = seal;
        // The kernel may have dropped the unsynced pages, so trying again would prove nothing.
        match &*self.files.sync_failure.lock() {
            Some(error) => Err(Error::Io(format!(
                "could not sync the journal in {}: {error}",
                self.directory.display()
            ))),
            None => Ok(()),
        }
    }

    fn purge_files(&self) {
        let (first, last) = self.engine.file_span(LogQueue::Append);
        if last - first + 1 < FILES_WORTH_PURGING {
            return;
        }
        // The engine's usual purge copies live entries to other files, which have no seals.
        let purge = || {
            self.engine.purge_manager().must_purge_all_stale();
            Ok(())
        };
        if let Err(error) = guarded(&self.directory, "trim", purge) {
            tracing::warn!("{error}");
        }
    }
}

#[async_trait]
impl LogStore for DiskLog {
    fn load(&self) -> Result<Option<StoredLog>> {
        let Some((_, hard_state)) = self.state()? else {
            return Ok(None);
        };
        let checkpoint = self.engine.get(GROUP, CHECKPOINT_KEY);
        let checkpoint = checkpoint.ok_or_else(|| corrupt(&self.directory, "a file is missing"))?;
        Ok(Some(StoredLog {
            hard_state,
            checkpoint: checkpoint.into(),
            last_index: self.engine.last_index(GROUP).unwrap_or(0),
        }))
    }

    fn entries(&self, indexes: Range<u64>, max_bytes: usize) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        let (start, mut end) = (indexes.start, indexes.end);
        if max_bytes < usize::MAX {
            end = end.min(start + MAX_ENTRIES_PER_READ);
        }
        let fetched = guarded(&self.directory, "read", || {
            self.engine.fetch_entries_to::<RaftEntries>(
                GROUP,
                start,
                end,
                Some(max_bytes),
                &mut entries,
            )
        });
        // This is looked at afterwards, because a trim may have come between.
        let span = self
            .engine
            .first_index(GROUP)
            .zip(self.engine.last_index(GROUP));
        if span.is_none_or(|(first, last)| start < first || last + 1 < end) {
            return Err(Error::NotCovered);
        }
        fetched.map(|_| entries)
    }

    async fn write(&self, write: &LogWrite) -> Result<()> {
        let mut batch = LogBatch::default();
        guarded(&self.directory, "write to", || {
            if write.clear {
                batch.add_command(GROUP, Command::Clean);
            }
            if let Some((index, checkpoint)) = &write.checkpoint {
                batch.add_command(GROUP, Command::Compact { index: index + 1 });
                batch.put(GROUP, CHECKPOINT_KEY.to_vec(), checkpoint.to_vec())?;
            }
            batch.add_entries::<RaftEntries>(GROUP, &write.entries)
        })?;
        self.write_sealed(batch, &write.hard_state)?;
        if write.checkpoint.is_some() {
            self.purge_files();
        }
        Ok(())
    }
}

/// Runs a call into the engine, and turns its errors and panics into messages for an operator.
fn guarded<T>(
    directory: &Path,
    action: &str,
    call: impl FnOnce() -> raft_engine::Result<T>,
) -> Result<T> {
    let failed = |cause: &dyn std::fmt::Display| {
        format!(
            "could not {action} the journal in {}: {cause}",
            directory.display()
        )
    };
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(raft_engine::Error::Io(error))) => Err(match error.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
                Error::DiskFull(failed(&error))
            }
            ErrorKind::InvalidData => corrupt(directory, &error.to_string()),
            _ => Error::Io(failed(&error)),
        }),
        Ok(Err(raft_engine::Error::Other(error))) => Err(Error::Io(failed(&error))),
        Ok(Err(error)) => Err(corrupt(directory, &error.to_string())),
        Err(panic) => {
            let cause = panic.downcast_ref::<String>().map(String::as_str);
            Err(Error::Io(failed(&cause.unwrap_or("the log engine failed"))))
        }
    }
}

fn corrupt(directory: &Path, fault: &str) -> Error {
    Error::Corrupt(format!(
        "the journal in {} is corrupt: {fault}",
        directory.display()
    ))
}
