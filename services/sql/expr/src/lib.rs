//! Typed expressions, and the tables of functions, operators, casts and aggregates.

pub mod casts;
pub mod display;
mod eval;
mod expression;
mod function;
pub mod functions;
pub mod pushdown;
mod routine;

pub use eval::{BareHost, Frame, Host, Scope, stack_arrays};
pub use expression::*;
pub use function::*;
pub use functions::catalog::{Asked, CatalogFunction};
pub use functions::introspection::TypeFact;
pub use functions::large_objects::LargeObjectFunction;
pub use functions::session::{AdvisoryFunction, SessionFunction};
pub use functions::window::WindowFunction;
pub use routine::{RoutineCall, RoutineRef};
