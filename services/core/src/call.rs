//! How a call to a journal or an adjudicator can end without a result.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Error, Timestamp};

pub type CallResult<T> = Result<T, CallError>;

/// Only after [`CallError::NoReply`] may the request have taken effect. A transport therefore
/// reports a failure as `Redirect(None)` only when it is sure that nothing was sent.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum CallError {
    /// This process is not the leader or owner. It names the one that is, if it knows.
    #[error("no process is in charge of the service")]
    Redirect(Option<Address>),
    #[error("{0}")]
    NoReply(String),
    /// The append does not follow the journal's last one, because another writer came between.
    #[error("another writer has taken over the journal")]
    Fenced,
    /// An older transaction holds a conflicting promise, and waiting for it could deadlock.
    #[error("an older transaction is voting on the same keys")]
    Busy,
    /// The adjudicator's time, given here, has passed the request's deadline.
    #[error("the commit missed its deadline")]
    TooLate(Timestamp),
    #[error(transparent)]
    Failed(#[from] Error),
}

/// For calls that are safe to repeat.
impl From<CallError> for Error {
    fn from(error: CallError) -> Self {
        match error {
            CallError::Failed(error) => error,
            other => Self::Unavailable(other.to_string()),
        }
    }
}

/// Where a process listens, such as `host:port`. Only a transport looks inside.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Address(pub Arc<str>);

impl From<&str> for Address {
    fn from(address: &str) -> Self {
        Self(address.into())
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
