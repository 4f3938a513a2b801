//! The real PostgreSQL that says what is right.

use std::fs::File;
use std::net::TcpListener;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use nix::sys::signal::Signal;
use nix::unistd::{Uid, User, chown};

use crate::{Client, Endpoint, Process, run, wait_until};

/// Where Debian keeps PostgreSQL 15. `POSTGRES_BIN` names another place.
const DEBIAN_PROGRAMS: &str = "/usr/lib/postgresql/15/bin";

pub fn postgres_program(name: &str) -> PathBuf {
    let directory = std::env::var_os("POSTGRES_BIN").unwrap_or(DEBIAN_PROGRAMS.into());
    Path::new(&directory).join(name)
}

/// A server with dsql's superuser, locale, time zone and isolation level.
pub fn postgres() -> &'static Endpoint {
    static SERVER: LazyLock<Endpoint> = LazyLock::new(start);
    &SERVER
}

fn start() -> Endpoint {
    let directory = tempfile::tempdir().expect("a temporary directory").keep();
    // PostgreSQL refuses to run as root.
    let owner = Uid::effective().is_root().then(|| {
        let user = User::from_name("nobody").ok().flatten();
        user.expect("the user nobody exists")
    });
    if let Some(owner) = &owner {
        chown(&directory, Some(owner.uid), Some(owner.gid)).expect("root may give files away");
    }
    let program = |name| {
        let mut command = Command::new(postgres_program(name));
        command
            .env_clear()
            .current_dir(&directory)
            .args(["-D", "data"]);
        if let Some(owner) = &owner {
            command.uid(owner.uid.as_raw()).gid(owner.gid.as_raw());
        }
        command
    };
    run(program("initdb").args([
        "-U",
        "admin",
        "--locale=C",
        "-E",
        "UTF8",
        "-A",
        "trust",
        "-N",
    ]));

    let port = free_port();
    let log_path = directory.join("log");
    let mut server = Process::spawn(
        program("postgres")
            .args(["-h", "127.0.0.1", "-p", &port.to_string(), "-k", ""])
            .args(["--fsync=off", "--timezone=UTC"])
            .arg("--default_transaction_isolation=repeatable read")
            .stdout(Stdio::null())
            .stderr(File::create(&log_path).expect("a log file")),
    );
    let endpoint = Endpoint {
        address: format!("127.0.0.1:{port}"),
        ..Endpoint::default()
    };
    wait_until("PostgreSQL takes connections", || {
        assert!(
            !server.has_exited(),
            "{:?}",
            std::fs::read_to_string(&log_path)
        );
        Client::connect(&endpoint).is_ok()
    });
    server.keep_until_exit(Signal::SIGQUIT, &directory);
    endpoint
}

fn free_port() -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").expect("a loopback port");
    listener.local_addr().expect("a bound address").port()
}
