//! The block of ports that a cluster keeps for life, since its partition map names them.
//!
//! Blocks lie below the ports that the kernel gives to outgoing connections, one of which could
//! otherwise take the port of a process that is down. The first port of a block is held for as
//! long as the cluster runs, which keeps other clusters out of the rest.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::ops::Range;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use dsql_core::Random;
use tokio::time::{Instant, sleep};

use crate::listen::bind;

pub const BLOCK_PORTS: u16 = 256;

/// Ports 17,408 to 32,767. Linux starts its ephemeral ports at 32,768, and macOS at 49,152.
const BLOCKS: Range<u16> = 68..128;

/// How long the processes of a cluster that has just been killed may take to go.
const RELEASE_PATIENCE: Duration = Duration::from_secs(10);
const RELEASE_CHECK_INTERVAL: Duration = Duration::from_millis(20);

pub struct Ports {
    first: u16,
    _claim: TcpListener,
}

impl Ports {
    /// Starts looking at a random block, which is unlikely to be that of a stopped cluster.
    pub fn claim_any(random: &dyn Random) -> Result<Self> {
        let skipped = random.next_u64() as usize % BLOCKS.len();
        let mut blocks = BLOCKS.cycle().skip(skipped).take(BLOCKS.len());
        let claimed = blocks.find_map(|block| Self::claim(block * BLOCK_PORTS, BLOCK_PORTS).ok());
        claimed.with_context(|| {
            let (start, end) = (BLOCKS.start * BLOCK_PORTS, BLOCKS.end * BLOCK_PORTS);
            format!("no {BLOCK_PORTS} ports in a row are free between {start} and {end}")
        })
    }

    /// Claims the block that holds `port`, once the first `used` ports of it are free.
    pub async fn claim_again(port: u16, used: u16) -> Result<Self> {
        let give_up = Instant::now() + RELEASE_PATIENCE;
        loop {
            match Self::claim(port - port % BLOCK_PORTS, used) {
                Ok(ports) => return Ok(ports),
                Err(error) if Instant::now() >= give_up => bail!(
                    "{error:#}. A cluster keeps its ports, so stop the program or the other cluster that has this one"
                ),
                Err(_) => sleep(RELEASE_CHECK_INTERVAL).await,
            }
        }
    }

    fn claim(first: u16, used: u16) -> Result<Self> {
        let listen =
            |port| bind(loopback(port)).with_context(|| format!("could not use port {port}"));
        let claim = listen(first)?;
        for offset in 1..used {
            listen(first + offset)?;
        }
        Ok(Self {
            first,
            _claim: claim,
        })
    }

    /// The addresses that processes may have, always in the same order.
    pub fn addresses(&self) -> impl Iterator<Item = SocketAddr> {
        (1..BLOCK_PORTS).map(|offset| loopback(self.first + offset))
    }
}

fn loopback(port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, port).into()
}
