//! Notices panics on a simulation's thread, even those that tokio swallows with their task.

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local! {
    static FIRST_PANIC: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// Gives the first panic during `work` as its failure, since any other probably follows from it.
pub fn watching<T>(work: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            let note = |first: &RefCell<Option<String>>| {
                first.borrow_mut().get_or_insert_with(|| panic.to_string());
            };
            // This fails only while the thread is ending.
            let _ = FIRST_PANIC.try_with(note);
            print(panic);
        }));
    });
    FIRST_PANIC.take();
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    match FIRST_PANIC.take() {
        Some(panic) => Err(panic),
        None => outcome.unwrap_or_else(|_| Err("the simulation unwound".into())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_in_a_task_that_nobody_awaits_is_a_failure() {
        let outcome = watching(|| {
            let mut sim = turmoil::Builder::new().build();
            sim.client("host", async {
                tokio::spawn(async { panic!("on purpose") });
                tokio::time::sleep(std::time::Duration::from_millis(5)).await;
                Ok(())
            });
            sim.run().map_err(|error| error.to_string())
        });
        assert!(outcome.unwrap_err().contains("on purpose"));
    }
}
