//! No fault loses an acknowledged commit.
