//! PostgreSQL's own grammar, with our limits and extensions.
#![allow(unused_variables)]

use dsql_types::Result;
pub use pg_query::protobuf as ast;
pub use pg_query::protobuf::node::Node;

pub struct Parsed {
    pub node: Node,
    /// Whether this is `CREATE INDEX ASYNC`.
    pub asynchronous: bool,
}

/// The statements of `sql`. Locations in them, and in an error, are byte offsets into it.
pub fn parse(sql: &str) -> Result<Vec<Parsed>> {
    todo!()
}

/// Parses `varchar(9)[]` and the like, for `regtype`.
pub fn parse_type_name(text: &str) -> Result<ast::TypeName> {
    todo!()
}
