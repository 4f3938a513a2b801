//! The keys that SCRAM-SHA-256 derives from a password (RFC 5802, section 3). They can check a
//! password, and do not reveal it.

use std::fmt;

use base64::Engine;
use base64::prelude::BASE64_STANDARD as BASE64;
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

type Key = [u8; 32];

pub struct Verifier {
    pub salt: [u8; 16],
    stored_key: Key,
    server_key: Key,
}

impl Verifier {
    /// PostgreSQL's number. The client repeats the work at each login.
    pub const ITERATIONS: u32 = 4096;

    /// How its text begins.
    pub const PREFIX: &str = "SCRAM-SHA-256$";

    pub fn new(password: &str, salt: [u8; 16]) -> Self {
        // Clients too take a password as it is when it cannot be normalised.
        let normal = stringprep::saslprep(password).unwrap_or(password.into());
        let salted: Key =
            pbkdf2::pbkdf2_hmac_array::<Sha256, 32>(normal.as_bytes(), &salt, Self::ITERATIONS);
        Self {
            salt,
            stored_key: Sha256::digest(sign(&salted, b"Client Key")).into(),
            server_key: sign(&salted, b"Server Key"),
        }
    }

    /// If the client's proof over `transcript` holds, gives the server's own.
    pub fn check(&self, transcript: &str, proof: Key) -> Option<Key> {
        let signature = sign(&self.stored_key, transcript.as_bytes());
        let client_key: Key = std::array::from_fn(|index| proof[index] ^ signature[index]);
        let holds = Sha256::digest(client_key)[..].ct_eq(&self.stored_key);
        bool::from(holds).then(|| sign(&self.server_key, transcript.as_bytes()))
    }
}

/// As PostgreSQL stores it.
impl fmt::Display for Verifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts: [&[u8]; 3] = [&self.salt, &self.stored_key, &self.server_key];
        let [salt, stored, server] = parts.map(|part| BASE64.encode(part));
        write!(
            f,
            "{}{}:{salt}${stored}:{server}",
            Self::PREFIX,
            Self::ITERATIONS
        )
    }
}

fn sign(key: &Key, message: &[u8]) -> Key {
    let mac = Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes a key of any length");
    mac.chain_update(message).finalize().into_bytes().into()
}
