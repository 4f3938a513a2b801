//! PostgreSQL's rules of type conversion, over the tables of casts, functions and operators.

mod coerce;
mod common;
mod overload;
mod polymorphic;
mod type_name;
mod user_types;

pub use coerce::can_coerce;
pub use common::{common_modifier, common_type, fitting_type};
pub use overload::{Choice, check_comparable, check_ordered, choose, choose_operator, exact};
pub use polymorphic::{Signature, array_of, is_placeholder, result_domain};
pub use type_name::bind_type;
