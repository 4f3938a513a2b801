//! The messages about locks.

use dsql_core::{Error, Lock, LockAction, LockMode, LockOutcome, LockRequest, Result};

use super::{each, malformed, required, try_each};
use crate::proto;
use crate::proto::lock_request::Action;

impl From<LockRequest> for proto::LockRequest {
    fn from(request: LockRequest) -> Self {
        let (action, locks) = match request.action {
            LockAction::Try(lock) => (Action::Try, vec![lock]),
            LockAction::Wait(lock) => (Action::Wait, vec![lock]),
            LockAction::Renew(locks) => (Action::Renew, locks),
            LockAction::Release(locks) => (Action::Release, locks),
        };
        Self {
            holder: request.holder,
            action: action.into(),
            locks: each(locks),
        }
    }
}

impl TryFrom<proto::LockRequest> for LockRequest {
    type Error = Error;

    fn try_from(request: proto::LockRequest) -> Result<Self> {
        let (holder, action) = (request.holder, request.action());
        let mut locks: Vec<Lock> = try_each(request.locks)?;
        let action = match action {
            Action::Unspecified => return Err(malformed()),
            Action::Try => LockAction::Try(required(locks.pop())?),
            Action::Wait => LockAction::Wait(required(locks.pop())?),
            Action::Renew => LockAction::Renew(locks),
            Action::Release => LockAction::Release(locks),
        };
        Ok(Self { holder, action })
    }
}

impl From<Lock> for proto::Lock {
    fn from(lock: Lock) -> Self {
        Self {
            name: lock.name,
            bit: lock.mode.bit.into(),
            excludes: lock.mode.excludes.into(),
            ticket: lock.ticket,
        }
    }
}

impl TryFrom<proto::Lock> for Lock {
    type Error = Error;

    fn try_from(lock: proto::Lock) -> Result<Self> {
        Ok(Self {
            name: lock.name,
            mode: LockMode {
                bit: required(lock.bit.try_into().ok())?,
                excludes: required(lock.excludes.try_into().ok())?,
            },
            ticket: lock.ticket,
        })
    }
}

pub(super) fn encode_outcome(outcome: LockOutcome) -> i32 {
    i32::from(match outcome {
        LockOutcome::Done => proto::LockOutcome::Done,
        LockOutcome::Busy => proto::LockOutcome::Busy,
        LockOutcome::Pending => proto::LockOutcome::Pending,
        LockOutcome::Deadlock => proto::LockOutcome::Deadlock,
        LockOutcome::Lost => proto::LockOutcome::Lost,
    })
}

pub(super) fn decode_outcome(number: i32) -> Result<LockOutcome> {
    Ok(match required(proto::LockOutcome::try_from(number).ok())? {
        proto::LockOutcome::Unspecified => return Err(malformed()),
        proto::LockOutcome::Done => LockOutcome::Done,
        proto::LockOutcome::Busy => LockOutcome::Busy,
        proto::LockOutcome::Pending => LockOutcome::Pending,
        proto::LockOutcome::Deadlock => LockOutcome::Deadlock,
        proto::LockOutcome::Lost => LockOutcome::Lost,
    })
}
