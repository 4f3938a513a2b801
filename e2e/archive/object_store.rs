//! An archive in moto's S3 server, reached through a link that can be slow, failing or cut.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dsql_e2e::{Dsql, Ledger, Process, http, run, wait_until};

use super::{events, reading, restored};
use crate::clients::story::runner;

const ARCHIVE: &str = "s3://archives/shop";
const FAILURE: &[u8] = b"HTTP/1.1 503 Slow Down\r\ncontent-length: 0\r\nconnection: close\r\n\r\n";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Link {
    Sound,
    Slow,
    Failing,
    Cut,
}

struct Store {
    _server: Process,
    url: String,
    /// The link's state, and how many connections have met it.
    link: Arc<Mutex<(Link, usize)>>,
}

impl Store {
    fn start() -> Self {
        let mut server = Process::spawn(runner("python/s3_server.py").stdout(Stdio::piped()));
        let mut lines = BufReader::new(server.take_stdout()).lines();
        let address = lines.next().unwrap().unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let link = Arc::new(Mutex::new((Link::Sound, 0)));
        let shared = Arc::clone(&link);
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let (mut link, address) = (shared.lock().unwrap(), address.clone());
                let state = link.0;
                link.1 += 1;
                std::thread::spawn(move || forward(client, &address, state));
            }
        });
        Self {
            _server: server,
            url,
            link,
        }
    }

    fn with_access(&self, mut command: Command) -> Command {
        command.envs([
            ("AWS_ENDPOINT", self.url.as_str()),
            ("AWS_ALLOW_HTTP", "true"),
            ("AWS_REGION", "us-east-1"),
            ("AWS_ACCESS_KEY_ID", "test"),
            ("AWS_SECRET_ACCESS_KEY", "not-for-logs"),
        ]);
        command
    }
}

/// The server ends each connection after one answer, so each request meets the link anew.
fn forward(mut client: TcpStream, address: &str, link: Link) -> io::Result<()> {
    match link {
        Link::Sound => {}
        Link::Slow => std::thread::sleep(Duration::from_millis(300)),
        Link::Failing => return client.write_all(FAILURE),
        Link::Cut => return Ok(()),
    }
    let mut server = TcpStream::connect(address)?;
    let (mut requests, mut to_server) = (client.try_clone()?, server.try_clone()?);
    std::thread::spawn(move || io::copy(&mut requests, &mut to_server));
    io::copy(&mut server, &mut client)?;
    client.shutdown(Shutdown::Both)
}

fn archive_lag_seconds(server: &Dsql) -> f64 {
    let (_, metrics) = http::get(&http::address_of(&server.data_dir()), "/metrics");
    let is_lag = |line: &&str| line.starts_with("dsql_archive_lag_seconds");
    let value = metrics.lines().find(is_lag).unwrap().rsplit(' ').next();
    value.unwrap().parse().unwrap()
}

#[test]
fn commits_go_on_while_the_store_is_unwell_and_all_reach_it() {
    let store = Store::start();
    let mut server = Dsql::stopped(&["--archive", ARCHIVE]);
    let command = store.with_access(server.command());
    server.try_restart(command).unwrap();
    let (ledger, mut client) = (Ledger::create(server.endpoint()), server.connect());
    for state in [Link::Cut, Link::Failing, Link::Slow] {
        *store.link.lock().unwrap() = (state, 0);
        wait_until("the archiver has met the fault", || {
            ledger.transfer(&mut client, 100).unwrap();
            let is_noticed = state != Link::Cut || archive_lag_seconds(&server) > 5.0;
            is_noticed && store.link.lock().unwrap().1 >= 2
        });
    }
    *store.link.lock().unwrap() = (Link::Sound, 0);
    wait_until("every transfer is archived", || {
        let events = events(&mut store.with_access(reading("changes", ARCHIVE)));
        let receipts = events
            .iter()
            .filter(|it| it["source"]["table"] == "receipts");
        receipts.count() == ledger.acknowledged()
    });
    assert!(!server.log().contains("not-for-logs"));
    drop(server);

    let restore = || store.with_access(reading("restore", ARCHIVE));
    run(restore().arg("--verify"));
    run(restore().args(["--to-archive", "s3://archives/copy"]));
    let mut from_copy = store.with_access(reading("restore", "s3://archives/copy"));
    ledger.audit(restored(&mut from_copy).endpoint());
}
