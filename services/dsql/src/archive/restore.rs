//! `dsql restore`: a new database from an archive, or a check of one.
//!
//! The new database is just a new archive with one snapshot in it. Whichever command starts on it
//! founds an empty journal, and builds storage from it as after any restart.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use dsql_archiver::{Inventory, Moment, ObjectArchive};
use dsql_core::Timestamp;

use super::{
    SourceFlag, describe_window, parse_time, require_archived, require_retained, spell_time,
    with_progress,
};
use crate::data_dir::{ARCHIVE_DIRECTORY, DataDir, LOCK_FILE, UNFINISHED_RESTORE, sync_entry};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("action").required(true))]
pub struct Flags {
    #[command(flatten)]
    source: SourceFlag,

    /// Keep the commits up to this time, in RFC 3339 form [default: all]
    #[arg(long, value_name = "TIME", value_parser = parse_time, conflicts_with = "verify")]
    at: Option<Timestamp>,

    /// A new or empty directory, on which `dsql dev` or `dsql local` can then start.
    #[arg(long, value_name = "DIR", group = "action")]
    data_dir: Option<PathBuf>,

    /// Write a new archive at this URL instead. Give it to a new database as its archive.
    #[arg(long, value_name = "URL", group = "action")]
    to_archive: Option<String>,

    /// Restore nothing. Read every object that the archive needs, and name the damaged ones.
    #[arg(long, group = "action")]
    verify: bool,
}

pub async fn run(flags: Flags) -> Result<()> {
    let archive = flags.source.open().await?;
    if flags.verify {
        return verify(&archive).await;
    }
    let window = archive.window().await?;
    let mut time = window.through;
    if let Some(at) = flags.at {
        require_retained(at, &window)?;
        require_archived(at, &window)?;
        time = time.min(at);
    }
    let moment = Moment::at(&archive, time).await?;
    ensure!(
        moment.catalog_version > Timestamp::ZERO,
        "the database did not exist at that time: the archive {}",
        describe_window(&window)
    );
    let saving = async {
        match (&flags.data_dir, &flags.to_archive) {
            (Some(path), _) => save_in_directory(&moment, path).await,
            (None, url) => Ok(moment.save_as(url.as_ref().context("no target")?).await?),
        }
    };
    with_progress(&archive, moment.stored_bytes(), saving).await?;
    let as_of = spell_time(time.max(window.restored_from));
    println!("Restored the database as of {as_of}.");
    match flags.data_dir {
        Some(_) => println!("Start `dsql dev` or `dsql local` with that --data-dir."),
        None => println!("Start a new database with that URL as its archive."),
    }
    Ok(())
}

/// The archive gets its name only when whole, so a restore that was killed can be run again.
async fn save_in_directory(moment: &Moment, path: &Path) -> Result<()> {
    let failed = || format!("could not restore into {}", path.display());
    let is_ours = |entry: &fs::DirEntry| {
        let name = entry.file_name();
        [LOCK_FILE, UNFINISHED_RESTORE, "lost+found"]
            .iter()
            .any(|it| name == *it)
    };
    let directory = DataDir::lock_as_it_is(path)?;
    for entry in fs::read_dir(path).with_context(failed)? {
        ensure!(
            is_ours(&entry.with_context(failed)?),
            "the data directory {} is not empty, and a restore overwrites nothing",
            path.display()
        );
    }
    let (draft, archive) = (
        directory.join(UNFINISHED_RESTORE),
        directory.join(ARCHIVE_DIRECTORY),
    );
    match fs::remove_dir_all(&draft) {
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        removed => removed.with_context(failed)?,
    }
    let location = draft.to_str().context("the path is not UTF-8")?;
    moment.save_as(location).await?;
    let renamed = fs::rename(&draft, &archive).and_then(|()| sync_entry(&archive));
    renamed.with_context(failed)
}

async fn verify(archive: &ObjectArchive) -> Result<()> {
    let window = archive.window().await?;
    let inventory = Inventory::of(archive).await?;
    let (objects, bytes) = (inventory.objects(), inventory.stored_bytes());
    let damage = with_progress(archive, bytes, inventory.verify()).await?;
    for error in &damage {
        eprintln!("{error}");
    }
    ensure!(
        damage.is_empty(),
        "damaged or missing objects: {}",
        damage.len()
    );
    println!("All {objects} objects are intact, {bytes} bytes in all.");
    println!("The archive {}.", describe_window(&window));
    Ok(())
}
