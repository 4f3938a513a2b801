//! The socket for PostgreSQL clients.

use std::io::{ErrorKind, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, ToSocketAddrs};

use anyhow::{Context, Result, bail, ensure};
use dsql_qp::Security;
use tokio::net::TcpSocket;

/// PostgreSQL's own port, and enough after it for any number of servers on one machine.
const DEFAULT_PORTS: std::ops::Range<u16> = 5432..5532;

/// Lets a pool open all its connections at once. The system may lower it.
const BACKLOG: u32 = 4096;

pub fn for_clients(address: Option<&str>, security: &Security) -> Result<TcpListener> {
    let Some(text) = address else {
        return on_first_free_port();
    };
    let failed = || format!("could not listen on {text}");
    let mut addresses: Vec<_> = text.to_socket_addrs().with_context(failed)?.collect();
    addresses.sort_by_key(SocketAddr::is_ipv6);
    let address = *addresses.first().with_context(failed)?;
    ensure!(
        address.ip().is_loopback() || security.asks_for_password(),
        "{text} is not a loopback address: give --admin-password-file before other machines may connect"
    );
    bind(address).with_context(failed)
}

fn on_first_free_port() -> Result<TcpListener> {
    for port in DEFAULT_PORTS {
        match bind((Ipv4Addr::LOCALHOST, port).into()) {
            Err(error) if error.kind() == ErrorKind::AddrInUse => {}
            bound => return bound.with_context(|| format!("could not listen on port {port}")),
        }
    }
    bail!(
        "ports {} to {} are all in use: name another with --listen",
        DEFAULT_PORTS.start,
        DEFAULT_PORTS.end - 1
    )
}

/// Says on standard output how to connect, once clients will be answered.
pub fn announce(mut address: SocketAddr) {
    if address.ip().is_unspecified() {
        address.set_ip(match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        });
    }
    // Whoever started us may not be listening, which is no reason to stop.
    let _ = writeln!(
        std::io::stdout(),
        "psql postgresql://admin@{address}/postgres"
    );
}

pub fn bind(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)?.into_std()
}
