//! Turns the committed feed into snapshots and log segments in an object store.
