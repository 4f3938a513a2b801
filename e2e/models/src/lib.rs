//! Models of the commit protocols, small enough for every interleaving to be checked.
//!
//! They share no code with the services, so a change of protocol must be made here too. Each model
//! can be built with one of its rules removed, and the tests require the checker to find the
//! failure that the rule prevents.

#[cfg(test)]
mod checking;
pub mod moving;
pub mod takeover;
pub mod voting;

/// A timestamp. The models' bounds keep it far below its limit.
type Time = u8;
