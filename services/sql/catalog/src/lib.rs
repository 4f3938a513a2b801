//! Descriptions of databases, schemas, tables and indexes, and how they are stored.
#![allow(unused_variables, dead_code)]

mod cache;
mod catalog;
mod counters;
mod layout;
mod table;

pub use cache::CatalogCache;
pub use catalog::*;
pub use counters::Counters;
pub use table::*;
