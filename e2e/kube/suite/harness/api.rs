//! The test cluster's API. Changes go through kubectl and Helm, as a user's do. Reads go through
//! one proxy, since polling with kubectl would take a whole core.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use dsql_e2e::{Process, run};
use serde_json::{Value, json};

use super::{eventually, state_directory};

/// A pod on a dead node never answers.
const POD_PATIENCE: Duration = Duration::from_secs(5);

pub fn start_proxy() -> Process {
    let mut proxy = kubectl(&["proxy", "--unix-socket"]);
    let proxy = Process::spawn(proxy.arg(proxy_socket()).stdout(Stdio::null()));
    eventually("the API answers", || get("/version"));
    proxy
}

pub fn kubectl(arguments: &[&str]) -> Command {
    client("kubectl", arguments)
}

pub fn helm(arguments: &[&str]) -> Command {
    client("helm", arguments)
}

fn client(program: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new(program);
    command.env("KUBECONFIG", state_directory().join("kubeconfig"));
    command.current_dir(super::repository()).args(arguments);
    command
}

/// Takes YAML or JSON.
#[track_caller]
pub fn apply(manifest: &str) {
    run(kubectl(&["apply", "--filename", "-"]).stdin(input(manifest)));
}

/// Runs a command that must fail, and gives its standard error.
#[track_caller]
pub fn refusal(command: &mut Command) -> String {
    let output = command.output().expect("the program starts");
    assert!(!output.status.success(), "{command:?} should have failed");
    String::from_utf8_lossy(&output.stderr).into_owned()
}

pub fn input(text: &str) -> Stdio {
    let mut file = tempfile::NamedTempFile::new_in(state_directory()).unwrap();
    file.write_all(text.as_bytes()).unwrap();
    file.reopen().unwrap().into()
}

/// Every namespace of the suite refuses pods that are not restricted.
pub fn create_namespace(name: &str) {
    let labels = json!({"pod-security.kubernetes.io/enforce": "restricted"});
    let metadata = json!({"name": name, "labels": labels});
    apply(&json!({"apiVersion": "v1", "kind": "Namespace", "metadata": metadata}).to_string());
}

pub fn get(path: &str) -> Result<Value> {
    let body = exchange(UnixStream::connect(proxy_socket())?, path)?;
    Ok(serde_json::from_str(&body)?)
}

/// Asks a server in the test cluster directly, not through the API.
pub fn get_from(address: SocketAddr, path: &str) -> Result<String> {
    let stream = TcpStream::connect_timeout(&address, POD_PATIENCE)?;
    stream.set_read_timeout(Some(POD_PATIENCE))?;
    exchange(stream, path)
}

fn exchange(mut stream: impl Read + Write, path: &str) -> Result<String> {
    // In HTTP/1.0 the body is simply the rest of the stream.
    let request = format!("GET {path} HTTP/1.0\r\nHost: localhost\r\n\r\n");
    stream.write_all(request.as_bytes())?;
    let mut response = String::new();
    stream.read_to_string(&mut response)?;
    let (head, body) = response.split_once("\r\n\r\n").context("no answer")?;
    ensure!(head.starts_with("HTTP/1.0 200"), "{path}: {}", body.trim());
    Ok(body.into())
}

fn proxy_socket() -> PathBuf {
    state_directory().join(format!("proxy-{}", std::process::id()))
}
