//! Lets plain recursive code wait for futures.
//!
//! SQL is evaluated by recursion, and any level of it may need a read: a subquery inside a
//! `CASE` inside a join. Making each level `async` would box a future for every expression of
//! every row. So a request runs on a stack of its own, and [`wait`] switches away from that
//! stack while a future is pending. The thread goes on serving other connections.
//!
//! A fiber stays on the thread that started it: the future of [`run`] is not `Send`. Never hold
//! a lock or a `RefCell` borrow that others use across a call that may wait.
#![expect(unsafe_code, reason = "the running fiber is found through a pointer")]

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::pin;
use std::ptr::NonNull;
use std::task::{Context, Poll, Waker};

use corosensei::stack::{DefaultStack, Stack};
use corosensei::{Coroutine, CoroutineResult, Yielder};

/// Address space only: a page costs memory once it is touched.
pub const STACK_BYTES: usize = 64 << 20;

/// How much of the stack checked recursion may use. The rest is for code that recurses with no
/// checks over a tree that checked code has built, such as `Drop` and `Clone`.
pub const RECURSION_BYTES: usize = STACK_BYTES / 2;

/// Idle stacks that a thread keeps, since mapping one costs more than a point read.
const POOLED_STACKS: usize = 64;

thread_local! {
    static RUNNING: Cell<Option<Running>> = const { Cell::new(None) };
    static STACKS: RefCell<Vec<DefaultStack>> = const { RefCell::new(Vec::new()) };
}

/// The fiber that this thread is executing. The waker lives until the fiber next suspends.
#[derive(Clone, Copy)]
struct Running {
    yielder: NonNull<Yielder<NonNull<Waker>, ()>>,
    waker: NonNull<Waker>,
    stack_base: usize,
}

/// Runs `work` on a fiber. Dropping the future unwinds the fiber, and a panic passes through.
/// Fails only when no stack can be mapped.
pub async fn run<T: 'static>(work: impl FnOnce() -> T + 'static) -> std::io::Result<T> {
    let stack = match STACKS.with_borrow_mut(Vec::pop) {
        Some(stack) => stack,
        None => DefaultStack::new(STACK_BYTES)?,
    };
    let stack_base = stack.base().get();
    let mut fiber = Coroutine::with_stack(stack, move |yielder, waker| {
        RUNNING.set(Some(Running {
            yielder: NonNull::from(yielder),
            waker,
            stack_base,
        }));
        work()
    });
    let result = poll_fn(|context| {
        let _outer = Restore(RUNNING.take());
        match fiber.resume(NonNull::from(context.waker())) {
            CoroutineResult::Yield(()) => Poll::Pending,
            CoroutineResult::Return(result) => Poll::Ready(result),
        }
    })
    .await;
    STACKS.with_borrow_mut(|stacks| {
        if stacks.len() < POOLED_STACKS {
            stacks.push(fiber.into_stack());
        }
    });
    Ok(result)
}

/// Keeps `RUNNING` from outliving a resume, also when the fiber panics.
struct Restore(Option<Running>);

impl Drop for Restore {
    fn drop(&mut self) {
        RUNNING.set(self.0);
    }
}

/// Waits for `future`, letting the thread do other work meanwhile.
///
/// # Panics
/// If the future is pending and the caller is not on a fiber.
pub fn wait<T>(future: impl Future<Output = T>) -> T {
    let mut future = pin!(future);
    loop {
        let running = RUNNING.get();
        // SAFETY: `RUNNING` is set only during a resume, whose caller lends the waker until the
        // fiber suspends. The reference is not used after the suspension below.
        let waker = running.map_or(Waker::noop(), |fiber| unsafe { fiber.waker.as_ref() });
        if let Poll::Ready(result) = future.as_mut().poll(&mut Context::from_waker(waker)) {
            return result;
        }
        let running = running.expect("only a fiber can wait");
        // SAFETY: the yielder sits at the base of the stack that this code is running on.
        let waker = unsafe { running.yielder.as_ref() }.suspend(());
        RUNNING.set(Some(Running { waker, ..running }));
    }
}

/// Whether recursion must stop here, with an error, to keep the stack from overflowing.
#[inline]
pub fn too_deep() -> bool {
    let marker = 0u8;
    let here = std::ptr::from_ref(&marker).addr();
    RUNNING
        .get()
        .is_some_and(|fiber| fiber.stack_base.saturating_sub(here) > RECURSION_BYTES)
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use futures::FutureExt;
    use tokio::sync::oneshot;

    use super::*;

    #[tokio::test]
    async fn fibers_on_one_thread_wait_for_each_other() {
        let (ping, pinged) = oneshot::channel();
        let (pong, ponged) = oneshot::channel();
        let echo = run(|| pong.send(wait(pinged).unwrap() + 1).unwrap());
        let ask = run(|| {
            ping.send(1).unwrap();
            wait(ponged).unwrap()
        });
        assert_eq!(tokio::join!(echo, ask).1.unwrap(), 2);
    }

    #[test]
    fn dropping_a_waiting_fiber_drops_what_it_holds() {
        let held = Rc::new(());
        let inside = Rc::clone(&held);
        let waiting = run(move || {
            let _inside = inside;
            wait(std::future::pending::<()>());
        });
        assert!(waiting.now_or_never().is_none());
        assert_eq!(Rc::strong_count(&held), 1);
        assert!(RUNNING.get().is_none());
    }

    #[tokio::test]
    async fn a_panic_passes_through_and_leaves_no_fiber_running() {
        let failing = std::panic::AssertUnwindSafe(run(|| panic!("on purpose")));
        assert!(failing.catch_unwind().await.is_err());
        assert!(RUNNING.get().is_none());
    }

    #[tokio::test]
    async fn endless_recursion_is_stopped_before_the_stack_ends() {
        fn descend() -> usize {
            let frame = std::hint::black_box([1u8; 4096]);
            if too_deep() {
                return 0;
            }
            descend() + usize::from(std::hint::black_box(&frame)[0])
        }
        assert!(run(descend).await.unwrap() > 1000);
    }
}
