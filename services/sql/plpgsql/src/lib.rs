//! Parses the bodies of PL/pgSQL and SQL routines.
//!
//! The tokens, and every expression and query, are read by PostgreSQL's own scanner and grammar.
//! Only the statements around them are parsed here. libpg_query has a PL/pgSQL parser too, but it
//! tells a record from a scalar by its type, and cannot see our catalog.
//!
//! Variables are numbered as they are declared. Nothing here looks at the catalog, so a
//! [`Program`] stays valid for as long as its source does.

mod conditions;
mod control;
mod cursors;
mod declarations;
mod parser;
mod program;
mod queries;
mod reports;
mod scope;
mod sql_body;
#[cfg(test)]
mod tests;
mod tokens;

pub use conditions::{Condition, code_named};
pub use parser::parse;
pub use program::*;
pub use scope::Scope;
pub use sql_body::{parse_sql, standard_body_start, utility_in_standard_body};
