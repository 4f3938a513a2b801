//! The forms that are built from operators: `IN`, `BETWEEN`, `ANY`, `IS DISTINCT FROM` and
//! `NULLIF`. The grammar has already turned `LIKE` and `SIMILAR TO` into plain operators.

use dsql_expr::{Expr, ExprKind, FunctionRef, Test};
use dsql_parser::ast::{AExprKind, SubLinkType};
use dsql_parser::{Node, ast};
use dsql_types::{Result, Type, sql_error};

use super::operator::Operator;
use super::record::pair_up;
use crate::binder::Binder;
use crate::syntax::{Child, child, malformed};
use crate::term::{Term, all_of, any_of, boolean, not};
use crate::typing::{Signature, array_of, fitting_type};

/// One side of a comparison. Two row constructors are compared field by field.
enum Operand {
    Value(Term),
    Row(Vec<Term>, i32),
}

impl Binder<'_> {
    pub(super) fn operator_expression(&mut self, written: &ast::AExpr) -> Result<Expr> {
        use AExprKind::*;
        let operator = self.operator_named(&written.name, written.location)?;
        let right = written.rexpr.required()?;
        let Some(left) = written.lexpr.optional() else {
            let operand = self.expression(right)?;
            return self.apply(operator, vec![operand]);
        };
        match written.kind() {
            AexprOp | AexprLike | AexprIlike | AexprSimilar => self.binary(operator, left, right),
            AexprOpAny => self.quantified_nodes(operator, false, left, right),
            AexprOpAll => self.quantified_nodes(operator, true, left, right),
            AexprDistinct => self.distinct(operator, left, right, false),
            AexprNotDistinct => self.distinct(operator, left, right, true),
            AexprNullif => self.null_if(operator, left, right),
            AexprIn => self.in_list(operator, left, &child!(&written.rexpr, List)?.items),
            AexprBetween | AexprNotBetween | AexprBetweenSym | AexprNotBetweenSym => {
                self.between(written, left)
            }
            Undefined => Err(malformed()),
        }
    }

    fn binary(&mut self, operator: Operator, left: &Node, right: &Node) -> Result<Expr> {
        match (self.operand(left)?, right) {
            (Operand::Row(fields, _), Node::SubLink(link))
                if link.sub_link_type() == SubLinkType::ExprSublink =>
            {
                self.compare_with_subquery(operator, fields, link)
            }
            (left, right) => {
                let right = self.operand(right)?;
                self.compare(operator, left, right)
            }
        }
    }

    fn operand(&mut self, node: &Node) -> Result<Operand> {
        Ok(match node {
            Node::RowExpr(row) => Operand::Row(self.row_fields(row)?, row.location),
            _ => Operand::Value(self.expression(node)?),
        })
    }

    fn copy_operand(&mut self, operand: &Operand) -> Result<Operand> {
        Ok(match operand {
            Operand::Value(term) => Operand::Value(self.copy(term)?),
            Operand::Row(fields, location) => {
                let copies = fields.iter().map(|field| self.copy(field));
                Operand::Row(copies.collect::<Result<_>>()?, *location)
            }
        })
    }

    fn compare(&mut self, operator: Operator, left: Operand, right: Operand) -> Result<Expr> {
        match (left, right) {
            (Operand::Row(left, _), Operand::Row(right, _)) => {
                self.compare_rows(operator, left, right)
            }
            (left, right) => self.apply(operator, vec![left.into_term(), right.into_term()]),
        }
    }

    fn between(&mut self, written: &ast::AExpr, subject: &Node) -> Result<Expr> {
        use AExprKind::{AexprBetweenSym, AexprNotBetween, AexprNotBetweenSym};
        let [low, high] = &child!(&written.rexpr, List)?.items[..] else {
            return Err(malformed());
        };
        let subject = self.operand(subject)?;
        let (low, high) = (
            self.operand(low.required()?)?,
            self.operand(high.required()?)?,
        );
        let negated = matches!(written.kind(), AexprNotBetween | AexprNotBetweenSym);
        let symmetric = matches!(written.kind(), AexprBetweenSym | AexprNotBetweenSym);
        let operators = if negated { ["<", ">"] } else { [">=", "<="] };
        let orders = [[&low, &high], [&high, &low]];
        let mut ranges = Vec::new();
        for bounds in &orders[..1 + usize::from(symmetric)] {
            let mut tests = Vec::new();
            for (name, bound) in operators.into_iter().zip(bounds) {
                let (left, right) = (self.copy_operand(&subject)?, self.copy_operand(bound)?);
                tests.push(self.compare(
                    Operator::built_in(name, written.location),
                    left,
                    right,
                )?);
            }
            ranges.push(if negated {
                any_of(tests)
            } else {
                all_of(tests)
            });
        }
        Ok(if negated {
            all_of(ranges)
        } else {
            any_of(ranges)
        })
    }

    /// The items that use no column become one array if they have a common type. Each other item
    /// is compared by itself.
    fn in_list(&mut self, operator: Operator, left: &Node, list: &[ast::Node]) -> Result<Expr> {
        let negated = operator.name == "<>";
        let left = self.operand(left)?;
        let mut items = Vec::with_capacity(list.len());
        for node in list {
            let mark = self.references.len();
            let item = self.operand(node.required()?)?;
            items.push((item, self.local_references(mark).next().is_none()));
        }
        let fixed = items
            .iter()
            .filter(|(_, fixed)| *fixed)
            .map(|(item, _)| item);
        let types: Vec<_> = [&left].into_iter().chain(fixed).map(Operand::ty).collect();
        let common = fitting_type(&types).filter(|&ty| !ty.is_record() && types.len() > 2);
        let mut tests = Vec::new();
        if let Some((element, array)) = common.and_then(|ty| Some((ty, ty.array()?))) {
            let fixed = items.extract_if(.., |(_, fixed)| *fixed);
            let terms = fixed.map(|(item, _)| item.into_term()).collect();
            let elements = self.coerce_all(terms, element, "IN")?;
            let array = Term::new(Expr::new(ExprKind::Array(elements), array), -1);
            let left = self.copy_operand(&left)?.into_term();
            tests.push(self.quantified(operator, negated, left, array)?);
        }
        for (item, _) in items {
            let left = self.copy_operand(&left)?;
            tests.push(self.compare(operator, left, item)?);
        }
        Ok(if negated {
            all_of(tests)
        } else {
            any_of(tests)
        })
    }

    fn quantified_nodes(
        &mut self,
        operator: Operator,
        all: bool,
        left: &Node,
        array: &Node,
    ) -> Result<Expr> {
        let (left, array) = (self.expression(left)?, self.expression(array)?);
        self.quantified(operator, all, left, array)
    }

    fn quantified(
        &mut self,
        operator: Operator,
        all: bool,
        left: Term,
        array: Term,
    ) -> Result<Expr> {
        let requires = |what| {
            sql_error!(WRONG_OBJECT_TYPE, "op ANY/ALL (array) requires {what}")
                .at(operator.location)
        };
        let element = match array.ty() {
            Type::UNKNOWN => Type::UNKNOWN,
            ty => ty
                .element()
                .ok_or_else(|| requires("array on right side"))?,
        };
        let function = operator.resolve(&[left.ty(), element], self.context.namespace)?;
        let signature = Signature::of(&function, &[left.ty(), element])?;
        if signature.returns != Type::BOOL {
            return Err(requires("operator to yield boolean"));
        }
        let array_type =
            array_of(signature.args[1]).map_err(|error| error.at(operator.location))?;
        let left = self.coerce_to_common(left, signature.args[0], "ANY")?;
        let array = self.coerce_to_common(array, array_type, "ANY")?;
        Ok(boolean(ExprKind::Quantified {
            operator: function,
            all,
            left: Box::new(left.expr),
            array: Box::new(array.expr),
        }))
    }

    fn distinct(
        &mut self,
        equals: Operator,
        left: &Node,
        right: &Node,
        negated: bool,
    ) -> Result<Expr> {
        let is_null = |node: &Node| matches!(node, Node::AConst(constant) if constant.isnull);
        let pairs = match (self.operand(left)?, self.operand(right)?) {
            (Operand::Row(left, _), Operand::Row(right, _)) => {
                pair_up(left, right, equals.location)?
            }
            // Against a bare NULL no operator is needed, unless a record's fields would be tested.
            (Operand::Value(other), _) if is_null(right) && !other.ty().is_record() => {
                return Ok(null_test(other, !negated));
            }
            (_, Operand::Value(other)) if is_null(left) && !other.ty().is_record() => {
                return Ok(null_test(other, !negated));
            }
            (left, right) => vec![(left.into_term(), right.into_term())],
        };
        let mut tests = Vec::new();
        for (left, right) in pairs {
            let (equals, [left, right]) = self.equality(equals, left, right)?;
            tests.push(boolean(ExprKind::Distinct {
                equals,
                left,
                right,
            }));
        }
        Ok(if negated {
            not(any_of(tests))
        } else {
            any_of(tests)
        })
    }

    fn null_if(&mut self, equals: Operator, left: &Node, right: &Node) -> Result<Expr> {
        let (left, right) = (self.expression(left)?, self.expression(right)?);
        let (equals, [left, right]) = self.equality(equals, left, right)?;
        let (ty, modifier) = (left.ty, left.modifier);
        let kind = ExprKind::NullIf {
            equals,
            left,
            right,
        };
        Ok(Expr { kind, ty, modifier })
    }

    fn equality(
        &mut self,
        equals: Operator,
        left: Term,
        right: Term,
    ) -> Result<(FunctionRef, [Box<Expr>; 2])> {
        let function = equals.resolve(&[left.ty(), right.ty()], self.context.namespace)?;
        let (args, _) = self.arguments_for(function, vec![left, right])?;
        let args = <[Expr; 2]>::try_from(args).map_err(|_| malformed())?;
        Ok((function, args.map(Box::new)))
    }
}

impl Operand {
    fn ty(&self) -> Type {
        match self {
            Self::Value(term) => term.ty(),
            Self::Row(..) => Type::RECORD,
        }
    }

    fn into_term(self) -> Term {
        match self {
            Self::Value(term) => term,
            Self::Row(fields, location) => {
                let values = fields.into_iter().map(|field| field.expr).collect();
                Term::new(
                    Expr::new(ExprKind::Row(values, None), Type::RECORD),
                    location,
                )
            }
        }
    }
}

fn null_test(term: Term, negated: bool) -> Expr {
    boolean(ExprKind::Is {
        input: Box::new(term.expr),
        test: Test::Null,
        negated,
    })
}
