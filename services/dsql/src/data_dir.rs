//! A data directory: its lock, and the file that gives its format and its database's identity.

use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use dsql_core::Random;

const FORMAT: u32 = 1;
pub const LOCK_FILE: &str = "lock";
pub const ARCHIVE_DIRECTORY: &str = "archive";

/// What the archive is called until `dsql restore` has written all of it.
pub const UNFINISHED_RESTORE: &str = "archive.restoring";

/// Only `dsql dev` writes this file, and only `dsql local` the next.
pub const IDENTITY_FILE: &str = "database";
pub const CLUSTER_FILE: &str = "cluster.json";

const PRESENCE_CHECK_INTERVAL: Duration = Duration::from_millis(250);

pub struct DataDir {
    path: PathBuf,
    /// The system releases the lock when the process ends, however it ends.
    lock: File,
}

impl DataDir {
    /// Creates the directory if need be. Fails if another process has it.
    pub fn lock(path: &Path) -> Result<Self> {
        let directory = Self::lock_as_it_is(path)?;
        ensure!(
            !directory.join(UNFINISHED_RESTORE).exists(),
            "the restore into {} did not finish: run it again",
            path.display()
        );
        Ok(directory)
    }

    /// As [`Self::lock`], even if a restore into it has failed.
    pub fn lock_as_it_is(path: &Path) -> Result<Self> {
        let failed = || format!("could not use the data directory {}", path.display());
        create_private(path).with_context(failed)?;
        let path = path.canonicalize().with_context(failed)?;
        sync_entry(&path).with_context(failed)?;
        let lock = File::options()
            .create(true)
            .append(true)
            .open(path.join(LOCK_FILE));
        let lock = lock.with_context(failed)?;
        match lock.try_lock() {
            Ok(()) => {
                crate::status::watch_directory(&path);
                Ok(Self { path, lock })
            }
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
        replace_durably(&self.join(IDENTITY_FILE), identity_text(id).as_bytes())
    }

    /// The default place of the archive, unless `chosen` names another.
    pub fn archive(&self, chosen: Option<&str>) -> Result<String> {
        let default = self.join(ARCHIVE_DIRECTORY);
        let is_restored = default.exists()
            && !self.join(IDENTITY_FILE).exists()
            && !self.join(CLUSTER_FILE).exists();
        ensure!(
            !is_restored || chosen.is_none(),
            "the data directory {} holds a restored archive: leave out --archive, or restore with --to-archive",
            self.path.display()
        );
        let location = chosen.or(default.to_str());
        Ok(location
            .context("the data directory's path is not UTF-8")?
            .into())
    }

    /// Resolves if the directory is deleted or emptied. Files that are open would go on taking
    /// writes, and syncing them, with nothing kept.
    pub async fn vanished(&self) -> anyhow::Error {
        let inode = |metadata: std::io::Result<fs::Metadata>| metadata.ok().map(|it| it.ino());
        let own = inode(self.lock.metadata());
        while inode(fs::metadata(self.join(LOCK_FILE))) == own {
            tokio::time::sleep(PRESENCE_CHECK_INTERVAL).await;
        }
        anyhow!(
            "the data directory {} has been deleted",
            self.path.display()
        )
    }
}

pub fn new_database_id(random: &dyn Random) -> u128 {
    u128::from(random.next_u64()) << 64 | u128::from(random.next_u64())
}

/// Readers see the old contents or the new, and never a mixture.
pub fn replace(path: &Path, contents: &[u8]) -> Result<()> {
    let draft = path.with_extension("new");
    let written = fs::write(&draft, contents).and_then(|()| fs::rename(&draft, path));
    written.with_context(|| format!("could not write {}", path.display()))
}

/// As [`replace`], and the new contents survive a loss of power.
pub fn replace_durably(path: &Path, contents: &[u8]) -> Result<()> {
    let draft = path.with_extension("new");
    let write = || {
        let mut file = File::create(&draft)?;
        file.write_all(contents)?;
        file.sync_all()?;
        fs::rename(&draft, path)?;
        sync_entry(path)
    };
    write().with_context(|| format!("could not write {}", path.display()))
}

/// Makes the name of a file or directory durable. Its parent need not be readable, though.
pub fn sync_entry(path: &Path) -> std::io::Result<()> {
    let parent = path.parent().and_then(|parent| File::open(parent).ok());
    parent.map_or(Ok(()), |parent| parent.sync_all())
}

fn identity_text(id: u128) -> String {
    let fields = format!("format {FORMAT}\nid {id:032x}\n");
    format!("{fields}crc32 {:08x}\n", crc32fast::hash(fields.as_bytes()))
}

/// Other users of the machine have no business reading a database's files.
pub fn create_private(path: &Path) -> std::io::Result<()> {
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
