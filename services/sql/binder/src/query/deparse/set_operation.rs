//! `UNION`, `INTERSECT` and `EXCEPT`.

use dsql_parser::Node;
use dsql_parser::ast::{self, SetOperation, a_const::Val};
use dsql_types::{Result, check_depth};

use super::{STEP, Shape, Writer, is_set_operation, stands_apart};
use crate::syntax::{Child, child, malformed, names};
use crate::term::Named;

impl Writer<'_> {
    pub(super) fn set_operation(&mut self, select: &ast::SelectStmt, shape: Shape) -> Result<()> {
        check_depth()?;
        let (Some(left), Some(right)) = (&select.larg, &select.rarg) else {
            return Err(malformed());
        };
        let is_nested = |input: &ast::SelectStmt| is_set_operation(input) && !stands_apart(input);
        let left_differs = is_nested(left) && (left.op, left.all) != (select.op, select.all);
        if left_differs {
            self.open_block();
        }
        self.set_input(left, shape)?;
        self.indent -= if left_differs { STEP } else { 0 };
        self.new_line();
        self.out += if left_differs { ") " } else { "" };
        self.out += match select.op() {
            SetOperation::SetopIntersect => "INTERSECT ",
            SetOperation::SetopExcept => "EXCEPT ",
            _ => "UNION ",
        };
        self.out += if select.all { "ALL " } else { "" };
        match is_nested(right) {
            true => self.open_block(),
            false => self.new_line(),
        }
        self.set_input(
            right,
            Shape {
                is_anonymous: true,
                ..shape
            },
        )?;
        if is_nested(right) {
            self.indent -= STEP;
            self.new_line();
            self.out += ")";
        }
        Ok(())
    }

    fn set_input(&mut self, input: &ast::SelectStmt, shape: Shape) -> Result<()> {
        if stands_apart(input) {
            self.out += "(";
            self.query(input, shape)?;
            self.out += ")";
            Ok(())
        } else if is_set_operation(input) {
            self.set_operation(input, shape)
        } else {
            self.query(input, shape)
        }
    }

    pub(super) fn order_by_numbers(&mut self, keys: &[ast::Node], results: &[Named]) -> Result<()> {
        for (place, key) in keys.iter().enumerate() {
            let key = child!(key, SortBy)?;
            let index = match key.node.required()? {
                Node::AConst(ast::AConst {
                    val: Some(Val::Ival(number)),
                    ..
                }) => usize::try_from(number.ival - 1).ok(),
                Node::ColumnRef(column) => results
                    .iter()
                    .position(|it| names(&column.fields) == [it.name.as_str()]),
                _ => None,
            };
            let index = index.ok_or_else(malformed)?;
            let ty = results.get(index).ok_or_else(malformed)?.term.ty();
            match place {
                0 => self.clause(" ORDER BY ", 1),
                _ => self.out += ", ",
            }
            let order = self.binder.sort_order(key, ty, -1)?;
            self.out += &format!("{}{}", index + 1, order.words());
        }
        Ok(())
    }
}
