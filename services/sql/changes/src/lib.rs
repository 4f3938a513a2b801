//! Turns commits into row changes, in Debezium's envelope.
//!
//! A commit holds keys and their new values. The [`Decoder`] follows the catalog to know whose rows
//! they are, and reads the values that they replaced from storage, as of just before the commit. So
//! writers pay nothing for before images.

mod decoder;
mod envelope;
mod position;

pub use decoder::{Change, Decoder};
pub use envelope::write_envelope;
pub use position::Position;
