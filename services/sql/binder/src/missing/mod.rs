//! The names that are built into PostgreSQL 15, asked about once we have failed to find one.
//!
//! A name on these lists is a feature that we lack (0A000), and any other is the user's mistake.
//! They are the distinct names in `pg_type`, `pg_proc`, `pg_operator` and `pg_class` of a new
//! database. They include the names that we have, so adding a feature needs no change here.

mod overloads;

pub use overloads::{is_overload, overloads};

pub fn is_type(name: &str) -> bool {
    let element = name.strip_prefix('_').unwrap_or(name);
    lists(include_str!("types.txt"), element)
}

pub fn is_function(name: &str) -> bool {
    lists(include_str!("functions.txt"), name)
}

pub fn is_operator(name: &str) -> bool {
    lists(include_str!("operators.txt"), name)
}

pub fn is_relation(schema: Option<&str>, name: &str) -> bool {
    match schema {
        None | Some("pg_catalog") => lists(include_str!("pg_catalog.txt"), name),
        Some("information_schema") => lists(include_str!("information_schema.txt"), name),
        Some(_) => false,
    }
}

fn lists(list: &str, name: &str) -> bool {
    list.split_ascii_whitespace().any(|listed| listed == name)
}
