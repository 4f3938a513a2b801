//! One client's connection, from its first byte to its last.

use std::cell::Cell;
use std::future::pending;
use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use dsql_session::{Encoding, Login, Report, Session, Severity};
use dsql_types::{Result, SqlError, sql_error};
use futures::FutureExt;
use tokio::time::{sleep, timeout};

use crate::cancel;
use crate::conversation::{Conversation, Flow};
use crate::drain::Drain;
use crate::metrics::REQUEST_SECONDS;
use crate::startup::{Opening, read_opening};
use crate::wire::Wire;
use crate::worker::{Admission, Entrance, Shared};

/// A client that never finishes its startup would hold a place under the connection limit.
const STARTUP_TIMEOUT: Duration = Duration::from_secs(60);

/// How long the last words wait for a client that has stopped reading.
const FAREWELL_TIMEOUT: Duration = Duration::from_secs(1);

pub(crate) async fn serve(mut wire: Wire, admission: Admission, shared: Shared, drain: &Drain) {
    let session = match open(&mut wire, admission, shared).await {
        Ok(Some(session)) => session,
        Ok(None) => return close(wire, None, Encoding::UTF8).await,
        Err(error) => return close(wire, Some(error), Encoding::UTF8).await,
    };
    let mut conversation = Box::new(Conversation::new(session, wire));
    let mut outcome = conversation.greet();
    let slot = Slot::default();
    while let Ok(Flow::Continue) = outcome {
        outcome = wait_for_message(&mut conversation, drain).await;
        drain.set_at_rest(false);
        if outcome.is_ok() {
            let started = Instant::now();
            (conversation, outcome) =
                lend(conversation, &slot, Conversation::handle_messages).await;
            REQUEST_SECONDS.observe(started.elapsed().as_secs_f64());
            if outcome.is_err() {
                conversation.wire.discard_unreleased();
            }
        }
    }
    let Conversation { session, wire, .. } = *conversation;
    let encoding = session.encoding();
    drop(session);
    close(wire, outcome.err(), encoding).await;
}

/// Gives `None` when the connection only carried a cancellation.
async fn open(wire: &mut Wire, admission: Admission, shared: Shared) -> Result<Option<Session>> {
    let signals = Arc::clone(&wire.signals);
    let login = tokio::select! {
        biased;
        error = signals.terminated() => return Err(error),
        login = admit(wire, admission, &shared) => login?,
        () = sleep(STARTUP_TIMEOUT) => {
            return Err(sql_error!(QUERY_CANCELED, "canceling authentication due to timeout"));
        }
    };
    let Some(login) = login else {
        return Ok(None);
    };
    let connect = move || Session::connect(shared.engine, shared.cache, signals, &login);
    on_fiber(connect).await.map(Some)
}

async fn admit(wire: &mut Wire, admission: Admission, shared: &Shared) -> Result<Option<Login>> {
    let Entrance { security, siblings } = &*shared.entrance;
    match (read_opening(wire, security).await?, admission) {
        (Opening::Cancel { key, is_relayed }, _) => {
            if !shared.engine.cancel(key) && !is_relayed {
                cancel::relay(key, siblings).await;
            }
            Ok(None)
        }
        (Opening::Login(_), Admission::OverLimit(limit)) => {
            let error = sql_error!(TOO_MANY_CONNECTIONS, "sorry, too many clients already");
            Err(error.with_detail(format!("The limit is {limit} connections.")))
        }
        (Opening::Login(applicant), Admission::Admitted) => {
            applicant.admit(wire, security).await.map(Some)
        }
    }
}

/// Sends what the client is owed, then waits with no fiber until a whole message has arrived.
/// Notifications go out meanwhile.
async fn wait_for_message(conversation: &mut Conversation, drain: &Drain) -> Result<Flow> {
    let limit = conversation.idle_limit();
    conversation.wire.flush().await?;
    drain.set_at_rest(conversation.is_at_rest());
    let signals = Arc::clone(&conversation.wire.signals);
    let mailbox = conversation.idle_mailbox();
    let mut expired = pin!(async {
        match limit {
            Some((duration, error)) => sleep(duration).map(|()| error).await,
            None => pending().await,
        }
    });
    loop {
        let notified = async {
            match &mailbox {
                Some(mailbox) => mailbox.filled().await,
                None => pending().await,
            }
        };
        tokio::select! {
            biased;
            error = signals.terminated() => return Err(error),
            notified = notified => notified?,
            arrived = conversation.wire.fill_frame() => return arrived.map(|()| Flow::Continue),
            error = &mut expired => return Err(error),
        }
        conversation.report_notifications();
        conversation.wire.release();
        conversation.wire.flush().await?;
    }
}

/// Where a fiber leaves what it was lent.
type Slot<T> = Rc<Cell<Option<Box<T>>>>;

/// Returns its value to the slot however the fiber ends.
struct Loan<T> {
    value: Option<Box<T>>,
    slot: Slot<T>,
}

impl<T> Drop for Loan<T> {
    fn drop(&mut self) {
        self.slot.set(self.value.take());
    }
}

/// Runs `work` on a fiber and gives `value` back even after a panic, so that the client can be
/// told.
async fn lend<T: 'static, R: 'static>(
    value: Box<T>,
    slot: &Slot<T>,
    work: fn(&mut T) -> Result<R>,
) -> (Box<T>, Result<R>) {
    let loan = Loan {
        value: Some(value),
        slot: Rc::clone(slot),
    };
    let outcome = on_fiber(move || {
        let mut loan = loan;
        work(
            loan.value
                .as_mut()
                .expect("a loan holds its value until it is dropped"),
        )
    });
    let outcome = outcome.await;
    (
        slot.take().expect("the loan was dropped with the fiber"),
        outcome,
    )
}

async fn on_fiber<R: 'static>(work: impl FnOnce() -> Result<R> + 'static) -> Result<R> {
    match AssertUnwindSafe(dsql_fiber::run(work)).catch_unwind().await {
        Ok(Ok(outcome)) => outcome,
        Ok(Err(error)) => Err(sql_error!(OUT_OF_MEMORY, "could not map a stack: {error}")),
        Err(panic) => {
            let owned = panic.downcast_ref::<String>().map(String::as_str);
            let message = owned
                .or(panic.downcast_ref::<&str>().copied())
                .unwrap_or("a panic");
            tracing::error!(panic = message, "ending a connection after a panic");
            Err(SqlError::internal(message))
        }
    }
}

async fn close(mut wire: Wire, error: Option<SqlError>, encoding: Encoding) {
    if let Some(error) = error {
        let report = Report {
            severity: Severity::Fatal,
            error,
            position: None,
        };
        wire.output.report(&report, encoding);
    }
    wire.release();
    if !matches!(timeout(FAREWELL_TIMEOUT, wire.close()).await, Ok(Ok(()))) {
        tracing::debug!("a client did not take its last messages");
    }
}

#[cfg(test)]
mod tests {
    use dsql_types::SqlState;

    use super::*;

    #[tokio::test]
    async fn a_panic_becomes_an_error_and_gives_back_what_was_lent() {
        let work = |count: &mut i32| -> Result<()> {
            *count += 1;
            panic!("on purpose")
        };
        let (count, outcome) = lend(Box::new(1), &Slot::default(), work).await;
        assert_eq!(*count, 2);
        assert_eq!(outcome.unwrap_err().code, SqlState::INTERNAL_ERROR);
    }
}
