//! Asking a process over HTTP, directly or through a browser.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::{PATIENCE, Process};

/// Where the `dsql dev` or `dsql local` with this data directory serves its status.
pub fn address_of(data_dir: &Path) -> String {
    let address = std::fs::read_to_string(data_dir.join("http-address"));
    address.expect("the database runs").trim().into()
}

/// The status code and the body.
pub fn get(address: &str, path: &str) -> (u16, String) {
    let exchange = || {
        let mut stream = TcpStream::connect(address)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes())?;
        let mut response = String::new();
        stream.read_to_string(&mut response).map(|_| response)
    };
    let response = exchange().expect("the process answers");
    let (head, body) = response.split_once("\r\n\r\n").expect("it is HTTP");
    let code = head.split(' ').nth(1).and_then(|code| code.parse().ok());
    (code.expect("it is HTTP"), body.into())
}

/// The markup of the page at `/` once its script has run, in headless Chromium. `CHROMIUM` names
/// that program where it is not `chromium`.
pub fn render(address: &str) -> String {
    let profile = tempfile::tempdir().expect("a temporary directory");
    let mut command = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    command
        .args(["--headless", "--disable-gpu", "--disable-dev-shm-usage"])
        // These keep it off the network.
        .args(["--disable-quic", "--no-first-run", "--disable-sync"])
        .args([
            "--disable-background-networking",
            "--disable-component-update",
        ])
        .arg("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
        .arg(format!("--user-data-dir={}", profile.path().display()))
        // It does not start as root otherwise.
        .args(nix::unistd::geteuid().is_root().then_some("--no-sandbox"))
        // The page's own time stands still while it waits for an answer.
        .args(["--virtual-time-budget=1000", "--dump-dom"])
        .arg(format!("--timeout={}", PATIENCE.as_millis()))
        .arg(format!("http://{address}/"));
    let mut browser = Process::spawn(command.stdout(Stdio::piped()).stderr(Stdio::null()));
    let mut markup = String::new();
    let read = browser.take_stdout().read_to_string(&mut markup);
    read.expect("the browser prints text");
    browser.wait();
    markup
}
