//! The files under raft-engine, which differ from its own in three ways.
//!
//! - Its recovery cuts a file at the first write that it cannot read, wherever that is. Here the
//!   cut is refused unless it removes only a torn tail.
//! - Space is reserved by writing zeros, so that a sync has no metadata to record.
//! - A failed sync is kept for the caller, where raft-engine would panic.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use raft_engine::env::{FileSystem, Handle, Permission, WriteExt};

use super::seal::{self, Seal};

/// A new file gets this much at once, so that it never exists without room for its header.
const FIRST_BYTES: usize = 4096;

/// Zeros are written a page at a time. After a larger write the kernel may cache the file in
/// larger units, and then every sync writes a whole unit back.
static ZEROS: [u8; 4096] = [0; 4096];

const LOG_EXTENSION: &str = "raftlog";

#[derive(Default)]
pub(super) struct Files {
    pub sync_failure: Arc<Mutex<Option<io::Error>>>,
}

pub(super) struct LogFile {
    file: File,
    path: PathBuf,
    sync_failure: Arc<Mutex<Option<io::Error>>>,
}

pub(super) struct Cursor {
    log: Arc<LogFile>,
    offset: u64,
}

impl Files {
    fn wrap(&self, file: File, path: &Path) -> LogFile {
        LogFile {
            file,
            path: path.to_owned(),
            sync_failure: Arc::clone(&self.sync_failure),
        }
    }
}

impl FileSystem for Files {
    type Handle = LogFile;
    type Reader = Cursor;
    type Writer = Cursor;

    fn create<P: AsRef<Path>>(&self, path: P) -> io::Result<LogFile> {
        let mut options = File::options();
        let file = options.read(true).write(true).create(true).open(&path)?;
        if let Err(error) = write_zeros(&file, 0, FIRST_BYTES) {
            fs::remove_file(&path)?;
            return Err(error);
        }
        Ok(self.wrap(file, path.as_ref()))
    }

    fn open<P: AsRef<Path>>(&self, path: P, permission: Permission) -> io::Result<LogFile> {
        let writable = permission == Permission::ReadWrite;
        let file = File::options().read(true).write(writable).open(&path)?;
        Ok(self.wrap(file, path.as_ref()))
    }

    fn delete<P: AsRef<Path>>(&self, path: P) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn rename<P: AsRef<Path>>(&self, from: P, to: P) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn new_reader(&self, log: Arc<LogFile>) -> io::Result<Cursor> {
        Ok(Cursor { log, offset: 0 })
    }

    fn new_writer(&self, log: Arc<LogFile>) -> io::Result<Cursor> {
        Ok(Cursor { log, offset: 0 })
    }
}

impl Handle for LogFile {
    /// Only recovery truncates through a handle.
    fn truncate(&self, offset: usize) -> io::Result<()> {
        let content = fs::read(&self.path)?;
        let (readable, unreadable) = content.split_at(offset.min(content.len()));
        if unreadable.iter().any(|&byte| byte != 0) {
            let file = self.path.display();
            if self.is_damage(readable, unreadable)? {
                let message = format!(
                    "{file} cannot be read from byte {offset} on, and later writes follow, \
                     so this is not a torn tail"
                );
                return Err(io::Error::new(io::ErrorKind::InvalidData, message));
            }
            tracing::warn!(%file, offset, "cutting a torn write off the journal's tail");
        }
        self.file.set_len(offset as u64)
    }

    fn file_size(&self) -> io::Result<usize> {
        Ok(self.file.metadata()?.len() as usize)
    }

    fn sync(&self) -> io::Result<()> {
        if let Err(error) = self.file.sync_data() {
            *self.sync_failure.lock() = Some(error);
        }
        Ok(())
    }
}

impl LogFile {
    fn is_damage(&self, readable: &[u8], unreadable: &[u8]) -> io::Result<bool> {
        // Names are numbers of a fixed width, and a file is synced before the next is made.
        let mut earlier = Vec::new();
        for sibling in fs::read_dir(self.path.parent().unwrap_or(Path::new(".")))? {
            let path = sibling?.path();
            if path.extension().is_some_and(|it| it == LOG_EXTENSION) && path != self.path {
                if path > self.path {
                    return Ok(true);
                }
                earlier.push(path);
            }
        }
        earlier.sort();
        let mut last_seal = Seal::last_in(readable);
        while last_seal.is_none()
            && let Some(path) = earlier.pop()
        {
            last_seal = Seal::last_in(&fs::read(path)?);
        }
        Ok(match last_seal {
            Some(seal) => seal.is_followed_by_damage(unreadable),
            None => seal::holds_several_writes(unreadable),
        })
    }
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.log.file.read_at(buffer, self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }
}

impl Write for Cursor {
    fn write(&mut self, buffer: &[u8]) -> io::Result<usize> {
        let count = self.log.file.write_at(buffer, self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Cursor {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.offset = match to {
            SeekFrom::Start(offset) => offset,
            SeekFrom::Current(change) => self.offset.saturating_add_signed(change),
            SeekFrom::End(change) => self
                .log
                .file
                .metadata()?
                .len()
                .saturating_add_signed(change),
        };
        Ok(self.offset)
    }
}

impl WriteExt for Cursor {
    fn truncate(&mut self, offset: usize) -> io::Result<()> {
        self.offset = offset as u64;
        self.log.file.set_len(self.offset)
    }

    fn allocate(&mut self, offset: usize, size: usize) -> io::Result<()> {
        /// Beyond its usual step of 2 MiB, raft-engine asks only for what it is about to fill.
        const STEP_BYTES: usize = 2 << 20;
        if size > STEP_BYTES {
            return Ok(());
        }
        write_zeros(&self.log.file, offset, size)
    }
}

/// Makes durable what recovery found. A killed process may have left its last write unsynced, and
/// raft-engine syncs the directory only when it starts a further file.
pub(super) fn sync_directory(directory: &Path) -> io::Result<()> {
    for entry in fs::read_dir(directory)? {
        let path = entry?.path();
        if path.extension().is_some_and(|it| it == LOG_EXTENSION) {
            File::open(path)?.sync_data()?;
        }
    }
    File::open(directory)?.sync_all()?;
    // The directory may be new too. Its parent need not be readable, though.
    let parent = File::open(directory.join("..")).ok();
    parent.map_or(Ok(()), |parent| parent.sync_all())
}

fn write_zeros(file: &File, offset: usize, size: usize) -> io::Result<()> {
    let end = offset + size;
    (offset..end).step_by(ZEROS.len()).try_for_each(|start| {
        file.write_all_at(&ZEROS[..ZEROS.len().min(end - start)], start as u64)
    })
}
