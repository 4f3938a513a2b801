//! A group of one, in memory and on disk. Groups of three are tested with the whole cluster.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dsql_core::{
    Append, CallError, Commit, Environment, Error, Heartbeat, Journal, JournalId, MutationsBuilder,
    Position, ReadRequest, Result, SeededRandom, Timestamp, TransactionId,
};
use futures::FutureExt;
use tokio::task::{JoinHandle, yield_now};

use crate::record::CHUNK_BYTES;
use crate::{Config, DiskLog, JournalHandle, LogStore, MemoryLog};

pub(crate) fn commit(time: u64, value_bytes: usize) -> Commit {
    let mut mutations = MutationsBuilder::default();
    mutations.push(b"key", Some(&vec![time as u8 | 1; value_bytes]));
    Commit {
        time: Timestamp(time),
        id: TransactionId(time.into()),
        mutations: mutations.finish(),
        dropped: Vec::new(),
        changes_catalog: false,
    }
}

pub(crate) fn append_after(follows: Position, commits: Vec<Commit>) -> Append {
    let frontier = commits.last().map_or(Timestamp::ZERO, |commit| commit.time);
    Append {
        follows,
        position: follows.next(),
        commits,
        frontier,
        lease_end: frontier,
        note: None,
    }
}

struct Running {
    journal: JournalHandle,
    driver: JoinHandle<Result<()>>,
}

impl Running {
    async fn start(store: Arc<dyn LogStore>) -> Result<Self> {
        let config = Config {
            id: JournalId::FIRST,
            found: true,
            group: None,
        };
        let (journal, driver) = crate::open(config, store, Environment::seeded(1))?;
        let driver = tokio::spawn(driver.run());
        while journal.status().await.is_err() {
            yield_now().await;
        }
        Ok(Self { journal, driver })
    }

    async fn on_disk(directory: &Path) -> Result<Self> {
        Self::start(Arc::new(DiskLog::open(directory, &SeededRandom::new(1))?)).await
    }

    async fn crash(self) {
        self.driver.abort();
        assert!(self.driver.await.unwrap_err().is_cancelled());
    }

    async fn position(&self) -> Position {
        self.journal.status().await.unwrap().position
    }

    async fn write(&self, times: impl IntoIterator<Item = u64>, value_bytes: usize) {
        for time in times {
            let append = append_after(self.position().await, vec![commit(time, value_bytes)]);
            self.journal.append(append).await.unwrap();
        }
    }

    async fn times_after(&self, after: u64) -> Result<Vec<u64>> {
        let (mut after, mut times) = (Timestamp(after), Vec::new());
        while after < self.journal.status().await?.frontier {
            let ids_only = false;
            let reply = self.journal.read(ReadRequest { after, ids_only }).await?;
            times.extend(reply.commits.iter().map(|commit| commit.time.0));
            after = reply.frontier;
        }
        Ok(times)
    }
}

#[tokio::test(start_paused = true)]
async fn an_old_epoch_is_fenced_and_times_must_rise() {
    let running = Running::start(Arc::new(MemoryLog::default()))
        .await
        .unwrap();
    let mut first = append_after(Position::default(), vec![commit(10, 1)]);
    first.lease_end = Timestamp(50);
    for _repeat in 0..2 {
        assert_eq!(running.journal.append(first.clone()).await, Ok(()));
    }
    let next = |time, position| Append {
        position,
        lease_end: Timestamp(100),
        ..append_after(first.position, vec![commit(time, 1)])
    };
    let (same_writer, successor) = (first.position.next(), first.position.next_epoch(7));
    for not_rising in [next(10, same_writer), next(50, successor)] {
        let refused = running.journal.append(not_rising).await;
        assert!(matches!(refused, Err(CallError::Failed(Error::Corrupt(_)))));
    }
    assert_eq!(running.journal.append(next(51, successor)).await, Ok(()));
    for loser in [same_writer, first.position.next_epoch(8)] {
        assert_eq!(
            running.journal.append(next(60, loser)).await,
            Err(CallError::Fenced)
        );
    }
    assert_eq!(running.times_after(0).await, Ok(vec![10, 51]));
}

#[tokio::test(start_paused = true)]
async fn a_heartbeat_needs_its_position_and_its_lease() {
    let running = Running::start(Arc::new(MemoryLog::default()))
        .await
        .unwrap();
    let mut append = append_after(Position::default(), vec![commit(10, 1)]);
    append.lease_end = Timestamp(50);
    let position = append.position;
    running.journal.append(append).await.unwrap();
    for (position, frontier, expected) in [
        (position.next(), 20, 10),
        (position, 51, 10),
        (position, 50, 50),
    ] {
        let frontier = Timestamp(frontier);
        running.journal.heartbeat(Heartbeat { position, frontier });
        assert_eq!(running.journal.status().await.unwrap().frontier.0, expected);
    }
}

#[tokio::test(start_paused = true)]
async fn nothing_is_acknowledged_or_read_before_it_is_synced() {
    let store = Arc::new(MemoryLog::default());
    let running = Running::start(store.clone()).await.unwrap();
    store.set_sync_time(std::time::Duration::from_secs(1));
    let journal = running.journal.clone();
    let mut appending = journal.append(append_after(Position::default(), vec![commit(1, 1)]));
    let mut reading = journal.read(ReadRequest {
        after: Timestamp::ZERO,
        ids_only: false,
    });
    for _ in 0..10 {
        assert!((&mut reading).now_or_never().is_none());
        assert!((&mut appending).now_or_never().is_none());
        yield_now().await;
    }
    running.crash().await;
    assert!(matches!(appending.await, Err(CallError::NoReply(_))));
}

#[tokio::test(start_paused = true)]
async fn a_full_disk_refuses_appends_until_there_is_room() {
    let store = Arc::new(MemoryLog::default());
    let running = Running::start(store.clone()).await.unwrap();
    running.write([1], 1).await;
    let position = running.position().await;
    let append = |time| {
        running
            .journal
            .append(append_after(position, vec![commit(time, 1)]))
    };
    store.set_full(true);
    for time in [2, 3] {
        assert!(matches!(
            append(time).await,
            Err(CallError::Failed(Error::DiskFull(_)))
        ));
    }
    store.set_full(false);
    while append(4).await.is_err() {
        tokio::time::advance(std::time::Duration::from_millis(10)).await;
    }
    running.crash().await;
    let running = Running::start(store).await.unwrap();
    assert_eq!(running.times_after(0).await, Ok(vec![1, 4]));
}

fn log_files(directory: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(directory)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut logs: Vec<_> = paths
        .filter(|path| path.extension().is_some_and(|it| it == "raftlog"))
        .collect();
    logs.sort();
    logs
}

#[tokio::test]
async fn large_commits_survive_a_restart_and_trimming_frees_their_files() {
    let directory = tempfile::tempdir().unwrap();
    let running = Running::on_disk(directory.path()).await.unwrap();
    running.write(1..=4, 12 * CHUNK_BYTES).await;
    running.write(5..=6, 1).await;
    running.crash().await;

    let running = Running::on_disk(directory.path()).await.unwrap();
    assert_eq!(running.times_after(1).await, Ok(vec![2, 3, 4, 5, 6]));
    let first_file = log_files(directory.path()).remove(0);
    running.journal.trim(Timestamp(3)).await.unwrap();
    running.write(7..=8, 1).await;
    assert!(!first_file.exists());
    running.crash().await;

    let running = Running::on_disk(directory.path()).await.unwrap();
    assert_eq!(
        running.times_after(2).await,
        Err(Error::Trimmed(Timestamp(3)))
    );
    assert_eq!(running.times_after(3).await, Ok(vec![4, 5, 6, 7, 8]));
}

/// Five small commits on disk: the file, its content, and where the last write starts.
async fn five_commits(directory: &Path) -> (PathBuf, Vec<u8>, usize) {
    let used = |content: &[u8]| content.iter().rposition(|&byte| byte != 0).unwrap() + 1;
    let running = Running::on_disk(directory).await.unwrap();
    running.write(1..=4, 20).await;
    let file = log_files(directory).remove(0);
    let last_write = used(&fs::read(&file).unwrap());
    running.write([5], 20).await;
    running.crash().await;
    let mut content = fs::read(&file).unwrap();
    content.truncate(used(&content));
    (file, content, last_write)
}

#[tokio::test]
async fn a_torn_last_write_is_cut() {
    let directory = tempfile::tempdir().unwrap();
    let (file, content, last_write) = five_commits(directory.path()).await;
    for tear in (last_write + 4..content.len() - 4).step_by(13) {
        // Either end of the write may be what reached the disk.
        for lost in [tear..content.len(), last_write + 4..tear + 4] {
            let mut torn = content.clone();
            torn[lost].fill(0xEE);
            fs::write(&file, torn).unwrap();
            let running = Running::on_disk(directory.path()).await.unwrap();
            assert_eq!(running.times_after(0).await, Ok(vec![1, 2, 3, 4]));
            running.crash().await;
        }
    }
}

#[tokio::test]
async fn a_flipped_byte_before_the_last_write_never_loses_a_commit() {
    let directory = tempfile::tempdir().unwrap();
    let (file, content, last_write) = five_commits(directory.path()).await;
    for offset in 0..last_write {
        let mut damaged = content.clone();
        damaged[offset] ^= 0x10;
        fs::write(&file, &damaged).unwrap();
        match Running::on_disk(directory.path()).await {
            // Some bytes of the headers mean nothing.
            Ok(running) => {
                assert_eq!(
                    running.times_after(0).await,
                    Ok(vec![1, 2, 3, 4, 5]),
                    "at {offset}"
                );
                running.crash().await;
            }
            Err(error) => {
                assert!(matches!(error, Error::Corrupt(_)), "at {offset}: {error}");
                assert_eq!(fs::read(&file).unwrap(), damaged, "at {offset}");
            }
        }
    }
}
