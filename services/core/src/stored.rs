//! Small stored values: one byte that names the format, then the value in postcard's encoding.

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, Result};

pub fn encode(format: u8, value: &impl Serialize) -> Bytes {
    postcard::to_extend(value, vec![format])
        .expect("plain data can be written to memory")
        .into()
}

/// `what` names the value in an error.
pub fn decode<T: DeserializeOwned>(what: &str, format: u8, bytes: &[u8]) -> Result<T> {
    match bytes.split_first() {
        Some((&found, rest)) if found == format => postcard::from_bytes(rest)
            .map_err(|error| Error::Corrupt(format!("{what} is malformed: {error}"))),
        Some((found, _)) => Err(Error::Corrupt(format!(
            "{what} has format {found}, but this version of dsql reads format {format}"
        ))),
        None => Err(Error::Corrupt(format!("{what} is empty"))),
    }
}
