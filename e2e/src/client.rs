//! A client of the simple protocol that keeps every detail of a reply.

use std::collections::BTreeMap;
use std::{fmt, io};

use postgres_protocol::authentication::sasl::{ChannelBinding, SCRAM_SHA_256, ScramSha256};

use crate::Endpoint;
use crate::wire::{Fields, Wire, c_string};

pub struct Client {
    pub wire: Wire,
    /// The body of `BackendKeyData`, for a cancel request.
    pub cancel_key: Vec<u8>,
}

/// The result of a query's last statement.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Reply {
    /// Names and type identifiers, if the statement returns rows.
    pub columns: Option<Vec<(String, i32)>>,
    pub rows: Vec<Vec<Option<String>>>,
    pub tag: String,
}

/// The fields of an `ErrorResponse` by their letters. A broken connection has the code 08006.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ServerError(pub BTreeMap<char, String>);

impl Client {
    pub fn connect(endpoint: &Endpoint) -> Result<Self, ServerError> {
        let mut wire = Wire::open(endpoint)?;
        wire.send_startup(&[("user", "admin"), ("database", &endpoint.database)])?;
        if let Some(password) = &endpoint.password {
            prove_password(&mut wire, password)?;
        }
        let mut client = Self {
            wire,
            cancel_key: Vec::new(),
        };
        client.finish()?;
        Ok(client)
    }

    pub fn query(&mut self, sql: &str) -> Result<Reply, ServerError> {
        self.send(sql)?;
        self.finish()
    }

    /// Runs SQL that must succeed.
    #[track_caller]
    pub fn execute(&mut self, sql: &str) -> Reply {
        match self.query(sql) {
            Ok(reply) => reply,
            Err(error) => panic!("{sql}: {error}"),
        }
    }

    /// The rows as `psql -At` prints them: `1|a`.
    #[track_caller]
    pub fn rows(&mut self, sql: &str) -> Vec<String> {
        let join = |row: Vec<Option<String>>| {
            let values: Vec<_> = row.into_iter().map(Option::unwrap_or_default).collect();
            values.join("|")
        };
        self.execute(sql).rows.into_iter().map(join).collect()
    }

    /// The one row, as in [`Self::rows`].
    #[track_caller]
    pub fn value(&mut self, sql: &str) -> String {
        let mut rows = self.rows(sql);
        assert_eq!(rows.len(), 1, "{sql}");
        rows.remove(0)
    }

    /// Runs SQL that must fail.
    #[track_caller]
    pub fn error(&mut self, sql: &str) -> ServerError {
        match self.query(sql) {
            Ok(reply) => panic!("{sql} should have failed, but gave {reply:?}"),
            Err(error) => error,
        }
    }

    /// Runs a `COPY ... FROM STDIN`.
    pub fn copy_in(&mut self, sql: &str, data: &[u8]) -> Result<Reply, ServerError> {
        self.send(sql)?;
        // A server that refuses the statement ignores the data, so there is no need to wait.
        for chunk in data.chunks(64 << 10) {
            self.wire.send(b'd', chunk)?;
        }
        self.wire.send(b'c', &[])?;
        self.finish()
    }

    /// Sends a query without waiting for it.
    pub fn send(&mut self, sql: &str) -> io::Result<()> {
        self.wire.send(b'Q', &c_string(sql))
    }

    /// Reads up to the next `ReadyForQuery`.
    pub fn finish(&mut self) -> Result<Reply, ServerError> {
        let mut outcome = Ok(Reply::default());
        let mut current = Reply::default();
        loop {
            let message = match self.wire.receive() {
                Ok(message) => message,
                Err(broken) => return outcome.and(Err(broken.into())),
            };
            let mut fields = Fields(&message.body);
            match message.tag {
                b'T' => current.columns = Some(read_columns(&mut fields)),
                b'D' => current.rows.push(read_row(&mut fields)),
                b'C' => {
                    current.tag = fields.string();
                    outcome = Ok(std::mem::take(&mut current));
                }
                b'E' => outcome = Err(ServerError::decode(&message.body)),
                b'K' => self.cancel_key = message.body,
                b'Z' => return outcome,
                _ => {}
            }
        }
    }
}

fn prove_password(wire: &mut Wire, password: &str) -> Result<(), ServerError> {
    let challenge = |wire: &mut Wire| {
        let message = wire.receive()?;
        match message.tag {
            b'R' => Ok(message.body[4..].to_vec()),
            _ => Err(ServerError::decode(&message.body)),
        }
    };
    let mut scram = ScramSha256::new(password.as_bytes(), ChannelBinding::unsupported());
    let _mechanisms = challenge(wire)?;
    let mut first = c_string(SCRAM_SHA_256);
    first.extend((scram.message().len() as u32).to_be_bytes());
    first.extend(scram.message());
    wire.send(b'p', &first)?;
    scram.update(&challenge(wire)?)?;
    wire.send(b'p', scram.message())?;
    Ok(scram.finish(&challenge(wire)?)?)
}

fn read_columns(fields: &mut Fields) -> Vec<(String, i32)> {
    let mut columns = Vec::new();
    for _ in 0..fields.int16() {
        let name = fields.string();
        let _table_and_position = fields.bytes(6);
        columns.push((name, fields.int32()));
        let _length_modifier_and_format = fields.bytes(8);
    }
    columns
}

fn read_row(fields: &mut Fields) -> Vec<Option<String>> {
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    (0..fields.int16())
        .map(|_| fields.value().map(text))
        .collect()
}

impl ServerError {
    pub fn decode(body: &[u8]) -> Self {
        let mut fields = Fields(body);
        let mut by_letter = BTreeMap::new();
        while let letter @ 1.. = fields.bytes(1)[0] {
            by_letter.insert(char::from(letter), fields.string());
        }
        Self(by_letter)
    }

    pub fn code(&self) -> &str {
        self.field('C')
    }

    pub fn message(&self) -> &str {
        self.field('M')
    }

    pub fn detail(&self) -> &str {
        self.field('D')
    }

    /// Empty if the field is absent.
    pub fn field(&self, letter: char) -> &str {
        self.0.get(&letter).map_or("", String::as_str)
    }
}

impl From<io::Error> for ServerError {
    fn from(error: io::Error) -> Self {
        Self([('C', "08006".into()), ('M', error.to_string())].into())
    }
}

impl fmt::Display for ServerError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.code(), self.message(), self.detail())
    }
}

impl std::error::Error for ServerError {}
