//! A connection's first messages, up to where it is admitted.

use dsql_session::{CancelKey, Login};
use dsql_types::{Result, sql_error, text};
use pgwire::messages::startup::{Authentication, NegotiateProtocolVersion};

use crate::request::{Reader, violation};
use crate::security::{Security, authenticate};
use crate::wire::Wire;

/// PostgreSQL's limit. Nothing is known about the sender yet.
const MAX_PACKET_BYTES: usize = 10_000;

/// What stands in place of a protocol version in the special requests.
const CANCEL_REQUEST: i32 = 1234 << 16 | 5678;
const TLS_REQUEST: i32 = 1234 << 16 | 5679;
const GSS_REQUEST: i32 = 1234 << 16 | 5680;

/// Our own: a cancel request that another query processor has passed on, and that goes no further.
pub(crate) const RELAYED_CANCEL_REQUEST: i32 = 1234 << 16 | 0xD5C1;

const PROTOCOL_3_0: i32 = 3 << 16;

pub(crate) enum Opening {
    Login(Applicant),
    Cancel { key: CancelKey, is_relayed: bool },
}

/// A client that has said who it is, and is yet to be authenticated.
pub(crate) struct Applicant {
    login: Login,
    options: String,
    /// That of the certificate which it was shown.
    fingerprint: Option<Vec<u8>>,
}

impl Applicant {
    /// The startup packet's own settings override those in its `options`.
    pub async fn admit(mut self, wire: &mut Wire, security: &Security) -> Result<Login> {
        authenticate(
            wire,
            security,
            &self.login.user,
            self.fingerprint.as_deref(),
        )
        .await?;
        wire.output.message(Authentication::Ok)?;
        self.login
            .settings
            .splice(..0, parse_options(&self.options)?);
        Ok(self.login)
    }
}

pub(crate) async fn read_opening(wire: &mut Wire, security: &Security) -> Result<Opening> {
    let mut answered = Vec::new();
    let mut fingerprint = None;
    loop {
        let packet = read_packet(wire).await?;
        let mut body = Reader(&packet);
        match body.int()? {
            request @ (TLS_REQUEST | GSS_REQUEST) if !answered.contains(&request) => {
                answered.push(request);
                let is_granted = request == TLS_REQUEST;
                // Anybody on the way could have added these bytes, and they would pass as sent
                // through TLS.
                if is_granted && !wire.input.is_empty() {
                    return Err(violation("received unencrypted data after SSL request"));
                }
                wire.output.answer_encryption_request(is_granted);
                wire.release();
                wire.flush().await?;
                if is_granted {
                    let certificate = security.certificate();
                    wire.start_tls(&certificate.acceptor).await?;
                    fingerprint.clone_from(&certificate.fingerprint);
                }
            }
            request @ (CANCEL_REQUEST | RELAYED_CANCEL_REQUEST) => {
                let (backend, secret) = (body.int()?, body.int()?);
                return Ok(Opening::Cancel {
                    key: CancelKey { backend, secret },
                    is_relayed: request == RELAYED_CANCEL_REQUEST,
                });
            }
            version => {
                let (login, options) = read_login(version, body, wire)?;
                return Ok(Opening::Login(Applicant {
                    login,
                    options,
                    fingerprint,
                }));
            }
        }
    }
}

/// Gives what follows the length of a packet from a client that is not yet trusted.
pub(crate) async fn read_packet(wire: &mut Wire) -> Result<bytes::Bytes> {
    loop {
        if let Some(length) = wire.input.first_chunk() {
            let length = u32::from_be_bytes(*length) as usize;
            if !(8..=MAX_PACKET_BYTES).contains(&length) {
                return Err(violation("invalid length of startup packet"));
            }
            if wire.input.len() >= length {
                return Ok(wire.take_input(length).slice(4..));
            }
        }
        wire.fill().await?;
    }
}

/// Also gives the packet's `options`.
fn read_login(version: i32, body: Reader, wire: &mut Wire) -> Result<(Login, String)> {
    let (major, minor) = (version as u32 >> 16, version & 0xffff);
    if major != 3 {
        return Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "unsupported frontend protocol {major}.{minor}: server supports 3.0 to 3.0"
        ));
    }
    let (mut user, mut database, mut options) = ("", "", "");
    let (mut settings, mut extensions) = (Vec::new(), Vec::new());
    for (name, value) in read_parameters(body)? {
        match name {
            "user" => user = value,
            "database" => database = value,
            "options" => options = value,
            "replication" if matches!(value, "false" | "off" | "no" | "0") => {}
            "replication" => {
                return Err(dsql_types::SqlError::unsupported(
                    "the replication protocol",
                ));
            }
            _ if name.starts_with("_pq_.") => extensions.push(name.into()),
            _ => settings.push((name.into(), value.into())),
        }
    }
    if minor > 0 || !extensions.is_empty() {
        wire.output
            .message(NegotiateProtocolVersion::new(PROTOCOL_3_0, extensions))?;
    }
    if user.is_empty() {
        return Err(sql_error!(
            INVALID_AUTHORIZATION_SPECIFICATION,
            "no PostgreSQL user name specified in startup packet"
        ));
    }
    let database = if database.is_empty() { user } else { database };
    let login = Login {
        user: text::truncate_name(user).into(),
        database: text::truncate_name(database).into(),
        settings,
    };
    Ok((login, options.into()))
}

fn read_parameters(mut body: Reader<'_>) -> Result<Vec<(&str, &str)>> {
    let bad_layout =
        |_| violation("invalid startup packet layout: expected terminator as last byte");
    let mut parameters = Vec::new();
    while body.0 != [0] {
        let name = body.string().map_err(bad_layout)?;
        let value = body.string().map_err(bad_layout)?;
        parameters.push((text::from_utf8(name)?, text::from_utf8(value)?));
    }
    Ok(parameters)
}

/// Reads the settings in `PGOPTIONS`: `-c name=value`, `-cname=value` or `--name=value`.
fn parse_options(options: &str) -> Result<Vec<(String, String)>> {
    let mut settings = Vec::new();
    let mut words = split_words(options).into_iter();
    while let Some(word) = words.next() {
        let invalid = || {
            sql_error!(
                SYNTAX_ERROR,
                "invalid command-line argument for server process: {word}"
            )
        };
        let (switch, assignment) = match word.split_at_checked(2) {
            Some(("-c", "")) => ("-c ", words.next().ok_or_else(invalid)?),
            Some(("-c", assignment)) => ("-c ", assignment.into()),
            Some(("--", assignment)) => ("--", assignment.into()),
            _ => return Err(invalid()),
        };
        let Some((name, value)) = assignment.split_once('=') else {
            return Err(sql_error!(
                SYNTAX_ERROR,
                "{switch}{assignment} requires a value"
            ));
        };
        settings.push((name.replace('-', "_"), value.into()));
    }
    Ok(settings)
}

/// Splits at white space, except after a backslash.
fn split_words(text: &str) -> Vec<String> {
    let mut words = Vec::new();
    let mut word = String::new();
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' => word.extend(characters.next()),
            _ if character.is_ascii_whitespace() => words.push(std::mem::take(&mut word)),
            _ => word.push(character),
        }
    }
    words.push(word);
    words.retain(|word| !word.is_empty());
    words
}
