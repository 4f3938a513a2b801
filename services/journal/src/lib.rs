//! A durable, ordered log of commits, kept by a Raft group.
