//! The little of PostgreSQL's protocol that the gateway speaks.

/// The length and code with which every opening packet starts.
pub type Header = [u8; 8];

pub const TLS_REQUEST: Header = header(5679);
pub const GSS_REQUEST: Header = header(5680);

/// The answer that refuses either kind of encryption.
pub const NO_ENCRYPTION: u8 = b'N';

const fn header(request: u64) -> Header {
    (8 << 32 | 1234 << 16 | request).to_be_bytes()
}

/// An `ErrorResponse` with the code `cannot_connect_now`.
pub fn refusal(message: &str) -> Vec<u8> {
    let fields = format!("SFATAL\0VFATAL\0C57P03\0M{message}\0\0");
    let length = fields.len() as u32 + 4;
    [b"E", &length.to_be_bytes()[..], fields.as_bytes()].concat()
}
