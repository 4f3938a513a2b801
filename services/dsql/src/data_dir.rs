//! A data directory: its lock, and the file that gives its format and its database's identity.

use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

const FORMAT: u32 = 1;
const IDENTITY_FILE: &str = "database";

pub struct DataDir {
    path: PathBuf,
    /// The system releases the lock when the process ends, however it ends.
    _lock: File,
}

impl DataDir {
    /// Creates the directory if need be. Fails if another process has it.
    pub fn lock(path: &Path) -> Result<Self> {
        let failed = || format!("could not use the data directory {}", path.display());
        create_private(path).with_context(failed)?;
        let path = path.canonicalize().with_context(failed)?;
        let lock = File::options()
            .create(true)
            .append(true)
            .open(path.join("lock"));
        let lock = lock.with_context(failed)?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { path, _lock: lock }),
            Err(TryLockError::WouldBlock) => bail!(
                "the data directory {} is in use: another dsql process has locked it",
                path.display()
            ),
            Err(TryLockError::Error(error)) => Err(error).with_context(failed),
        }
    }

    pub fn join(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// `None` until the database has been created.
    pub fn database_id(&self) -> Result<Option<u128>> {
        let path = self.join(IDENTITY_FILE);
        let text = match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            read => read.with_context(|| format!("could not read {}", path.display()))?,
        };
        let text = String::from_utf8_lossy(&text);
        let field = |name| text.lines().find_map(|line| line.strip_prefix(name));
        let format = field("format ").and_then(|format| format.parse::<u32>().ok());
        let id = field("id ").and_then(|id| u128::from_str_radix(id, 16).ok());
        match (format, id) {
            (Some(format), _) if format != FORMAT => bail!(
                "the data directory {} has format {format}, but this version of dsql reads format {FORMAT}",
                self.path.display()
            ),
            (_, Some(id)) if text == identity_text(id) => Ok(Some(id)),
            _ => bail!("{} is corrupt", path.display()),
        }
    }

    /// Marks the database as created. From then on a missing journal is an error.
    pub fn set_database_id(&self, id: u128) -> Result<()> {
        let (draft, path) = (self.join("database.new"), self.join(IDENTITY_FILE));
        let write = || {
            let mut file = File::create(&draft)?;
            file.write_all(identity_text(id).as_bytes())?;
            file.sync_all()?;
            fs::rename(&draft, &path)?;
            File::open(&self.path)?.sync_all()?;
            // The directory itself may be new. Its parent need not be readable, though.
            let parent = self
                .path
                .parent()
                .and_then(|parent| File::open(parent).ok());
            parent.map_or(Ok(()), |parent| parent.sync_all())
        };
        write().with_context(|| format!("could not write {}", path.display()))
    }
}

fn identity_text(id: u128) -> String {
    let fields = format!("format {FORMAT}\nid {id:032x}\n");
    format!("{fields}crc32 {:08x}\n", crc32fast::hash(fields.as_bytes()))
}

/// Other users of the machine have no business reading a database's files.
fn create_private(path: &Path) -> std::io::Result<()> {
    use std::os::unix::fs::DirBuilderExt;
    fs::DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_directory_has_one_user_and_a_checked_identity() {
        let temporary = tempfile::tempdir().unwrap();
        let path = temporary.path().join("a/b");
        let directory = DataDir::lock(&path).unwrap();
        assert!(DataDir::lock(&path).is_err_and(|error| error.to_string().contains("in use")));
        assert_eq!(directory.database_id().unwrap(), None);
        directory.set_database_id(0xAB).unwrap();
        assert_eq!(directory.database_id().unwrap(), Some(0xAB));

        for (from, to, message) in [
            ("0ab", "0ac", "corrupt"),
            ("format 1", "format 2", "has format 2"),
        ] {
            fs::write(
                path.join(IDENTITY_FILE),
                identity_text(0xAB).replace(from, to),
            )
            .unwrap();
            assert!(
                directory
                    .database_id()
                    .unwrap_err()
                    .to_string()
                    .contains(message)
            );
        }
    }
}
