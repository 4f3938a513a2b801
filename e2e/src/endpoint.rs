//! One database of a running server.

use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use crate::{Client, PATIENCE, postgres_program};

const URL_PREFIX: &str = "postgresql://admin@";

#[derive(Clone, Debug)]
pub struct Endpoint {
    /// `HOST:PORT`.
    pub address: String,
    pub database: String,
    pub password: Option<String>,
    /// How long a client waits for a connection or for a reply.
    pub patience: Duration,
}

impl Default for Endpoint {
    fn default() -> Self {
        Self {
            address: String::new(),
            database: "postgres".into(),
            password: None,
            patience: PATIENCE,
        }
    }
}

impl Endpoint {
    /// Reads `postgresql://admin@HOST:PORT/DATABASE`.
    pub fn parse(url: &str) -> Option<Self> {
        let (address, database) = url.strip_prefix(URL_PREFIX)?.split_once('/')?;
        Some(Self {
            address: address.into(),
            database: database.into(),
            ..Self::default()
        })
    }

    pub fn url(&self) -> String {
        format!("{URL_PREFIX}{}/{}", self.address, self.database)
    }

    #[track_caller]
    pub fn connect(&self) -> Client {
        Client::connect(self).unwrap_or_else(|error| panic!("{}: {error}", self.url()))
    }

    /// Creates an empty database on the same server.
    pub fn fresh_database(&self) -> Self {
        static CREATED: AtomicUsize = AtomicUsize::new(0);
        let number = CREATED.fetch_add(1, Ordering::Relaxed);
        let database = format!("test_{}_{number}", std::process::id());
        self.connect()
            .execute(&format!("CREATE DATABASE {database}"));
        Self {
            database,
            ..self.clone()
        }
    }

    /// A client program of PostgreSQL, such as `psql` or `pgbench`, aimed at this database.
    pub fn tool(&self, program: &str) -> Command {
        let (host, port) = self
            .address
            .rsplit_once(':')
            .expect("an address has a port");
        let mut command = Command::new(postgres_program(program));
        command
            .env_clear()
            .env("PGHOST", host)
            .env("PGPORT", port)
            .env("PGUSER", "admin")
            .env("PGDATABASE", &self.database)
            .envs(self.password.iter().map(|it| ("PGPASSWORD", it)));
        command
    }
}
