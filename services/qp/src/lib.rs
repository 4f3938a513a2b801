//! The PostgreSQL wire protocol.
#![allow(unused_variables)]

pub struct Options {
    pub workers: usize,
    pub max_connections: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            workers: 1,
            max_connections: 10_000,
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

pub async fn serve(
    client: dsql_txn::Client,
    listener: std::net::TcpListener,
    options: Options,
    shutdown: impl Future<Output = ()>,
) -> Result<(), Error> {
    todo!()
}
