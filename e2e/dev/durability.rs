//! No crash, torn write, damaged record or full disk loses an acknowledged commit.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use dsql_e2e::{Client, Dsql, Ledger, Process, wait_until};

fn started_with_transfers(count: usize) -> (Dsql, Ledger) {
    let server = Dsql::start(&[]);
    let ledger = Ledger::create(server.endpoint());
    transfer(&server, &ledger, count);
    (server, ledger)
}

fn transfer(server: &Dsql, ledger: &Ledger, count: usize) {
    let mut client = server.connect();
    for _ in 0..count {
        ledger.transfer(&mut client, 100).unwrap();
    }
}

#[test]
fn commits_survive_being_killed_again_and_again_under_load() {
    let (mut server, ledger) = started_with_transfers(0);
    for round in 1..=12 {
        let database = server.endpoint().clone();
        let enough = ledger.acknowledged() + 37 * round;
        std::thread::scope(|scope| {
            for _ in 0..6 {
                scope.spawn(|| {
                    if let Ok(mut client) = Client::connect(&database) {
                        while ledger.transfer(&mut client, 2000).is_ok() {}
                    }
                });
            }
            wait_until("transfers are flowing", || ledger.acknowledged() >= enough);
            server.kill();
        });
        server.restart();
        ledger.audit(server.endpoint());
    }
}

#[test]
fn sigterm_stops_cleanly_with_clients_connected() {
    let (mut server, ledger) = started_with_transfers(10);
    let mut unfinished = server.connect();
    unfinished.execute("BEGIN; DELETE FROM receipts");
    assert!(server.stop().success(), "{}", server.log());
    assert_eq!(unfinished.finish().unwrap_err().code(), "57P01");
    server.restart();
    ledger.audit(server.endpoint());
}

#[test]
fn a_second_server_on_one_directory_is_refused() {
    let (server, ledger) = started_with_transfers(10);
    let second = server.command().output().unwrap();
    let complaint = String::from_utf8_lossy(&second.stderr);
    assert!(!second.status.success());
    assert!(complaint.contains("in use"), "{complaint}");
    transfer(&server, &ledger, 10);
    ledger.audit(server.endpoint());
}

/// The newest file of the journal, without the zeros that were laid down ahead of its writes.
fn journal_tail(server: &Dsql) -> (PathBuf, Vec<u8>) {
    let listing = std::fs::read_dir(server.data_dir().join("journal")).unwrap();
    let paths = listing.map(|entry| entry.unwrap().path());
    let logs = paths.filter(|path| path.extension().is_some_and(|end| end == "raftlog"));
    let path = logs.max().expect("the journal has a file");
    let mut bytes = std::fs::read(&path).unwrap();
    bytes.truncate(bytes.iter().rposition(|&byte| byte != 0).unwrap() + 1);
    (path, bytes)
}

fn overwrite(path: &Path, offset: usize, bytes: &[u8]) {
    let file = std::fs::File::options().write(true).open(path).unwrap();
    file.write_all_at(bytes, offset as u64).unwrap();
}

#[test]
fn a_torn_tail_is_cut() {
    let (mut server, ledger) = started_with_transfers(20);
    for torn_bytes in [3, 17, 120] {
        // The first bytes of a real write stand in for a later one that a crash cut short.
        let start = journal_tail(&server).1.len();
        transfer(&server, &ledger, 1);
        server.kill();
        let (path, bytes) = journal_tail(&server);
        overwrite(&path, bytes.len(), &bytes[start..start + torn_bytes]);

        server.restart();
        ledger.audit(server.endpoint());
        transfer(&server, &ledger, 5);
    }
    server.restart();
    ledger.audit(server.endpoint());
}

#[test]
fn damage_before_the_tail_stops_the_server_and_changes_nothing() {
    let (mut server, ledger) = started_with_transfers(20);
    let start = journal_tail(&server).1.len();
    transfer(&server, &ledger, 1);
    let end = journal_tail(&server).1.len();
    transfer(&server, &ledger, 3);
    server.kill();

    let (path, bytes) = journal_tail(&server);
    for offset in (start..start + 24).chain([start.midpoint(end), end - 1]) {
        overwrite(&path, offset, &[!bytes[offset]]);
        let Err(complaint) = server.try_restart(server.command()) else {
            panic!("started with byte {} of a write damaged", offset - start);
        };
        assert!(complaint.contains("corrupt"), "{complaint}");
        assert!(complaint.contains("journal"), "{complaint}");
        overwrite(&path, offset, &[bytes[offset]]);
    }
    server.restart();
    ledger.audit(server.endpoint());
}

/// A small file system, mounted in namespaces of its own so that no privilege is needed.
struct SmallDisk {
    holder: Process,
    mount_point: PathBuf,
}

impl SmallDisk {
    fn mount(mount_point: PathBuf, size: &str) -> Self {
        const HOLD: &str = r#"mount -t tmpfs -o size="$1" tmpfs "$2" && echo && exec sleep 600"#;
        std::fs::create_dir_all(&mount_point).unwrap();
        let mut holder = Process::spawn(
            Command::new("unshare")
                .args([
                    "--map-root-user",
                    "--mount",
                    "sh",
                    "-c",
                    HOLD,
                    "holder",
                    size,
                ])
                .arg(&mount_point)
                .stdout(Stdio::piped()),
        );
        let mounted = BufReader::new(holder.take_stdout()).lines().next();
        assert!(mounted.is_some(), "this test needs user namespaces");
        Self {
            holder,
            mount_point,
        }
    }

    fn inside(&self, command: &Command) -> Command {
        let mut inside = Command::new("nsenter");
        inside
            .args(["--user", "--mount", "--preserve-credentials", "--target"])
            .arg(self.holder.id().to_string())
            .arg(command.get_program())
            .args(command.get_args());
        inside
    }

    fn resize(&self, size: &str) {
        let mut mount = Command::new("mount");
        mount.args([
            "--options-mode",
            "ignore",
            "-o",
            &format!("remount,size={size}"),
        ]);
        dsql_e2e::run(&mut self.inside(mount.arg(&self.mount_point)));
    }
}

#[test]
fn a_full_disk_refuses_writes_and_keeps_what_was_acknowledged() {
    let mut server = Dsql::stopped(&[]);
    let disk = SmallDisk::mount(server.data_dir(), "24m");
    server.try_restart(disk.inside(&server.command())).unwrap();
    let ledger = Ledger::create(server.endpoint());

    let mut client = server.connect();
    let mut attempts = (0..1000).map(|_| ledger.transfer(&mut client, 200_000));
    let error = attempts.find_map(Result::err).expect("the disk fills");
    assert_eq!(error.code(), "53100", "{error}");
    assert!(error.message().contains("No space left"), "{error}");
    assert!(ledger.acknowledged() > 0);
    ledger.audit(server.endpoint());

    server.kill();
    disk.resize("512m");
    server.try_restart(disk.inside(&server.command())).unwrap();
    ledger.audit(server.endpoint());
    transfer(&server, &ledger, 10);
    ledger.audit(server.endpoint());
}
