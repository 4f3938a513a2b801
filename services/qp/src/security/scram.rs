//! The exchange in which a client proves that it knows the password (RFC 5802 and RFC 7677).
//!
//! ```text
//! client: n,,n=,r=NONCE                   or p=tls-server-end-point,,... to bind the channel
//! server: r=NONCE+OURS,s=SALT,i=4096
//! client: c=HEADER+FINGERPRINT,r=NONCE+OURS,p=PROOF
//! server: v=PROOF
//! ```

use base64::Engine;
use base64::prelude::BASE64_STANDARD as BASE64;
use bytes::Bytes;
use dsql_session::{ADMIN_NAME, Verifier};
use dsql_types::{Result, SqlError, sql_error};
use pgwire::messages::startup::{Authentication, MESSAGE_TYPE_BYTE_PASSWORD_MESSAGE_FAMILY};

use super::{Security, secret_bytes};
use crate::request::{Reader, violation};
use crate::wire::Wire;

const PLAIN: &str = "SCRAM-SHA-256";
const BOUND: &str = "SCRAM-SHA-256-PLUS";

/// Returns once the client may be admitted. `fingerprint` is that of the connection's certificate.
pub(crate) async fn authenticate(
    wire: &mut Wire,
    security: &Security,
    user: &str,
    fingerprint: Option<&[u8]>,
) -> Result<()> {
    let Some(password) = &security.password else {
        return Ok(());
    };
    let password = password.current();
    let mechanisms = fingerprint.map(|_| BOUND).into_iter().chain([PLAIN]);
    let offer = Authentication::SASL(mechanisms.map(String::from).collect());
    let answer = ask(wire, offer).await?;
    let mut answer = Reader(&answer);
    let mechanism = answer.string()?;
    if usize::try_from(answer.int()?) != Ok(answer.0.len()) {
        return Err(malformed("The length of the first message is wrong."));
    }

    let nonce = BASE64.encode(secret_bytes::<18>().map_err(SqlError::internal)?);
    let exchange = Exchange::open(&password, mechanism, answer.0, fingerprint, &nonce)?;
    let challenge = Authentication::SASLContinue(exchange.challenge.clone().into());
    let answer = ask(wire, challenge).await?;
    // Any other user goes through the same steps, so that a stranger learns no names.
    let Some(proof) = exchange.finish(&answer)?.filter(|_| user == ADMIN_NAME) else {
        return Err(sql_error!(
            INVALID_PASSWORD,
            "password authentication failed for user \"{user}\""
        ));
    };
    let verdict = format!("v={}", BASE64.encode(proof));
    wire.output
        .message(Authentication::SASLFinal(verdict.into()))
}

async fn ask(wire: &mut Wire, question: Authentication) -> Result<Bytes> {
    wire.output.message(question)?;
    wire.release();
    wire.flush().await?;
    while wire.input.is_empty() {
        wire.fill().await?;
    }
    match wire.take_input(1)[0] {
        MESSAGE_TYPE_BYTE_PASSWORD_MESSAGE_FAMILY => crate::startup::read_packet(wire).await,
        tag => Err(violation(format!(
            "expected SASL response, got message type {tag}"
        ))),
    }
}

struct Exchange<'a> {
    password: &'a Verifier,
    /// The client's first message, without its header.
    greeting: &'a str,
    challenge: String,
    /// How the client's last message must begin: with the channel and both nonces.
    expected: String,
}

impl<'a> Exchange<'a> {
    fn open(
        password: &'a Verifier,
        mechanism: &[u8],
        message: &'a [u8],
        fingerprint: Option<&[u8]>,
        own_nonce: &str,
    ) -> Result<Self> {
        let parts: Vec<&str> = text(message)?.splitn(3, ',').collect();
        let [flag, "", greeting] = parts[..] else {
            return Err(malformed(
                "Expected a channel binding flag and no authorization identity.",
            ));
        };
        let binding = binding(mechanism, flag, fingerprint)?;
        let mut attributes = greeting.split(',');
        // The user is the one in the startup packet, whatever is named here.
        let user = attributes.next().and_then(|it| it.strip_prefix("n="));
        let nonce = attributes.next().and_then(|it| it.strip_prefix("r="));
        let (Some(_), Some(nonce)) = (user, nonce) else {
            return Err(malformed("Expected a user name and a nonce."));
        };
        let nonces = format!("r={nonce}{own_nonce}");
        let channel = BASE64.encode([flag.as_bytes(), b",,", binding].concat());
        Ok(Self {
            password,
            greeting,
            challenge: format!(
                "{nonces},s={},i={}",
                BASE64.encode(password.salt),
                Verifier::ITERATIONS
            ),
            expected: format!("c={channel},{nonces},"),
        })
    }

    /// Gives the server's proof, or `None` if the client's password is wrong.
    fn finish(&self, message: &[u8]) -> Result<Option<[u8; 32]>> {
        let message = text(message)?;
        if !message.starts_with(&self.expected) {
            return Err(sql_error!(
                INVALID_AUTHORIZATION_SPECIFICATION,
                "SCRAM channel binding or nonce check failed"
            ));
        }
        let parts = message.rsplit_once(",p=").and_then(|(unproved, proof)| {
            let proof = BASE64.decode(proof).ok()?.try_into().ok()?;
            Some((unproved, proof))
        });
        let (unproved, proof) = parts.ok_or_else(|| malformed("Expected a proof."))?;
        let transcript = format!("{},{},{unproved}", self.greeting, self.challenge);
        Ok(self.password.check(&transcript, proof))
    }
}

/// What the client's choices oblige it to have seen of the channel.
fn binding<'a>(mechanism: &[u8], flag: &str, fingerprint: Option<&'a [u8]>) -> Result<&'a [u8]> {
    match (text(mechanism)?, flag, fingerprint) {
        (BOUND, "p=tls-server-end-point", Some(fingerprint)) => Ok(fingerprint),
        (PLAIN, "n", _) | (PLAIN, "y", None) => Ok(&[]),
        // The client would have bound the channel, so somebody removed our offer on its way.
        (PLAIN, "y", Some(_)) => Err(sql_error!(
            INVALID_AUTHORIZATION_SPECIFICATION,
            "SCRAM channel binding negotiation error"
        )),
        (PLAIN, _, _) | (BOUND, _, Some(_)) => Err(malformed(
            "The channel binding flag does not suit the mechanism.",
        )),
        _ => Err(violation(
            "client selected an invalid SASL authentication mechanism",
        )),
    }
}

fn text(message: &[u8]) -> Result<&str> {
    str::from_utf8(message).map_err(|_| malformed("It is not UTF-8."))
}

fn malformed(detail: &'static str) -> SqlError {
    violation("malformed SCRAM message").with_detail(detail)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    // The example in section 3 of RFC 7677.
    const FIRST: &str = "n,,n=user,r=rOprNGfwEbeRWgbNEkqO";
    const OWN_NONCE: &str = "%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0";
    const LAST: &str = "c=biws,r=rOprNGfwEbeRWgbNEkqO%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0,\
                        p=dHzbZapWIk4jUhN+Ute9ytag9zjfMHgsqmmiz7AndVQ=";
    const VERDICT: &str = "6rriTRBi23WpRR/wtup+mMhUZUn/dB5nLTJRsjl95G4=";

    fn password(text: &str) -> Verifier {
        let salt = BASE64.decode("W22ZaJ0SNY7soEsUEjb6gQ==").unwrap();
        Verifier::new(text, salt.try_into().unwrap())
    }

    fn verdict(password: &Verifier, first: &[u8], last: &[u8]) -> Result<Option<String>> {
        let exchange = Exchange::open(password, PLAIN.as_bytes(), first, None, OWN_NONCE)?;
        Ok(exchange.finish(last)?.map(|proof| BASE64.encode(proof)))
    }

    #[test]
    fn the_example_of_the_standard_holds_for_its_password_alone() {
        let run = |text| verdict(&password(text), FIRST.as_bytes(), LAST.as_bytes()).unwrap();
        assert_eq!(run("pencil").as_deref(), Some(VERDICT));
        assert_eq!(run("pen"), None);
    }

    #[test]
    fn a_changed_byte_admits_nobody() {
        let password = password("pencil");
        let config = ProptestConfig {
            rng_seed: RngSeed::Fixed(7677),
            cases: 2000,
            ..ProptestConfig::default()
        };
        proptest!(config, |(place in 0..FIRST.len() + LAST.len(), change in 1..=u8::MAX)| {
            let mut messages = [FIRST, LAST].concat().into_bytes();
            messages[place] ^= change;
            let (first, last) = messages.split_at(FIRST.len());
            prop_assert!(!matches!(verdict(&password, first, last), Ok(Some(_))));
        });
    }

    #[test]
    fn a_client_that_was_kept_from_binding_is_refused() {
        assert!(binding(PLAIN.as_bytes(), "y", None).is_ok());
        assert!(binding(PLAIN.as_bytes(), "y", Some(b"ours")).is_err());
        assert!(binding(BOUND.as_bytes(), "n", Some(b"ours")).is_err());
    }

    #[test]
    fn a_client_that_saw_another_certificate_is_refused() {
        let password = password("pencil");
        let finish = |seen: &str| {
            let first = b"p=tls-server-end-point,,n=,r=a";
            let exchange = Exchange::open(&password, BOUND.as_bytes(), first, Some(b"ours"), "b");
            let channel = BASE64.encode(format!("p=tls-server-end-point,,{seen}"));
            let last = format!("c={channel},r=ab,p={}", BASE64.encode([0; 32]));
            exchange.unwrap().finish(last.as_bytes())
        };
        assert!(finish("ours").is_ok());
        assert!(finish("theirs").is_err());
    }
}
