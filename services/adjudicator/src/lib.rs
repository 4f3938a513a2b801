//! Decides which transactions commit, and when.
