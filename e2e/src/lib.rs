//! Tests that drive real dsql and PostgreSQL processes.
