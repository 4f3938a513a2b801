//! Stores an expression as a list of its nodes, children first, with NULL where each child was.
//!
//! A descriptor is decoded on whatever stack needs the catalog, and a failure there would stop
//! every query processor. A list takes no recursion to read, however deep the expression.

use dsql_expr::Expr;
use dsql_types::{Type, Value};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

pub fn serialize<S: Serializer>(expr: &Expr, serializer: S) -> Result<S::Ok, S::Error> {
    flatten(expr).serialize(serializer)
}

pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Expr, D::Error> {
    assemble(Vec::deserialize(deserializer)?)
}

pub mod optional {
    use super::*;

    pub fn serialize<S: Serializer>(expr: &Option<Expr>, serializer: S) -> Result<S::Ok, S::Error> {
        expr.as_ref().map(flatten).serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Option<Expr>, D::Error> {
        Option::deserialize(deserializer)?.map(assemble).transpose()
    }
}

fn flatten(expr: &Expr) -> Vec<Expr> {
    let mut nodes = Vec::new();
    expr.clone().rewrite(&mut |node| {
        nodes.push(std::mem::replace(
            node,
            Expr::constant(Value::Null, Type::UNKNOWN),
        ));
    });
    nodes
}

fn assemble<E: Error>(nodes: Vec<Expr>) -> Result<Expr, E> {
    let malformed = || E::custom("an expression's nodes do not form a tree");
    let mut finished = Vec::new();
    for mut node in nodes {
        let mut count = 0;
        node.for_each_child(&mut |_| count += 1);
        let first = finished.len().checked_sub(count).ok_or_else(malformed)?;
        let mut children = finished.split_off(first).into_iter();
        node.for_each_child_mut(&mut |place| {
            if let Some(child) = children.next() {
                *place = child;
            }
        });
        finished.push(node);
    }
    let [root] = finished.try_into().map_err(|_| malformed())?;
    Ok(root)
}

#[cfg(test)]
mod tests {
    use dsql_expr::ExprKind;

    use super::*;
    use crate::Check;
    use crate::stored::{self, Stamp};

    #[test]
    fn an_expression_deeper_than_json_allows_is_read_back() {
        let leaf = |number| Expr::constant(Value::Int(number), Type::INT4);
        let condition = (1..200).fold(leaf(0), |inner, number| {
            let operands = vec![leaf(number), inner, leaf(-number)];
            Expr::new(ExprKind::Coalesce(operands), Type::INT4)
        });
        let check = Check {
            oid: 1,
            name: "deep".into(),
            condition,
            validated: true,
            no_inherit: false,
        };
        let bytes = stored::encode(Stamp::default(), &check).unwrap();
        assert_eq!(
            stored::decode::<Check>(&bytes).unwrap().condition,
            check.condition
        );
    }
}
