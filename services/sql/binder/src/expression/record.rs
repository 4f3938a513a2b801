//! Row constructors, the fields of records, and comparisons of two rows field by field.

use dsql_expr::{Expr, ExprKind};
use dsql_parser::{Node, ast};
use dsql_types::{Result, SqlError, Type, sql_error};

use super::operator::Operator;
use crate::binder::Binder;
use crate::query::MAX_COLUMNS;
use crate::syntax::{Child, child, ends_in_star};
use crate::term::{Named, RecordField, Term, all_of, any_of};

impl Binder<'_> {
    pub(super) fn row(&mut self, row: &ast::RowExpr) -> Result<Term> {
        let terms = self.row_fields(row)?.into_iter();
        let name = |(term, number)| Named::new(format!("f{number}"), term);
        Ok(Term::record(
            terms.zip(1..).map(name).collect(),
            row.location,
        ))
    }

    pub(super) fn row_fields(&mut self, row: &ast::RowExpr) -> Result<Vec<Term>> {
        let terms = self.expand_list(&row.args)?;
        if terms.len() > MAX_COLUMNS {
            let message = format!("ROW expressions can have at most {MAX_COLUMNS} entries");
            return Err(sql_error!(TOO_MANY_COLUMNS, "{message}").at(row.location));
        }
        Ok(terms)
    }

    /// Binds a list in which `t.*` stands for several expressions.
    pub fn expand_list(&mut self, list: &[ast::Node]) -> Result<Vec<Term>> {
        let mut terms = Vec::with_capacity(list.len());
        for node in list {
            match self.expand(node.required()?)? {
                Some(columns) => terms.extend(columns.into_iter().map(|column| column.term)),
                None => terms.push(self.expression(node.required()?)?),
            }
        }
        Ok(terms)
    }

    /// The columns of `*`, `t.*` or `(record).*`, and `None` for anything else.
    pub fn expand(&mut self, node: &Node) -> Result<Option<Vec<Named>>> {
        match node {
            Node::ColumnRef(column) if ends_in_star(&column.fields) => {
                let columns = match self.expand_star(column) {
                    Err(error) if error.code == dsql_types::SqlState::UNDEFINED_TABLE => match self
                        .variable(&crate::syntax::names(&column.fields), column.location)?
                    {
                        Some(record) => self.expand_record(&record),
                        None => Err(error),
                    },
                    columns => columns,
                };
                Ok(Some(columns.map_err(|error| error.at(column.location))?))
            }
            Node::AIndirection(path) if ends_in_star(&path.indirection) => {
                let steps = &path.indirection[..path.indirection.len() - 1];
                let record = self.indirection(&path.arg, steps)?;
                self.expand_record(&record).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn expand_record(&mut self, record: &Term) -> Result<Vec<Named>> {
        let fields = record.fields.clone().ok_or_else(|| match record.ty() {
            Type::RECORD => unknown_fields(),
            ty => sql_error!(WRONG_OBJECT_TYPE, "type {ty} is not composite"),
        })?;
        let mut columns = Vec::new();
        for (index, field) in fields.iter().enumerate() {
            let term = field_of(self.copy(record)?, index, field);
            columns.push(Named::new(&field.name, self.resolved(term)));
        }
        Ok(columns)
    }

    /// Applies a chain of `.field` and `[subscript]`.
    pub(super) fn indirection(&mut self, base: &impl Child, steps: &[ast::Node]) -> Result<Term> {
        let mut term = self.expression(base.required()?)?;
        let is_bracket = |step: &ast::Node| child!(step, AIndices).is_ok();
        self.deepen(steps.len())?;
        for run in steps.chunk_by(|left, right| is_bracket(left) && is_bracket(right)) {
            let location = term.location;
            term = match run[0].required()? {
                Node::String(name) => self.field(term, &name.sval),
                Node::AStar(_) => Err(sql_error!(
                    FEATURE_NOT_SUPPORTED,
                    "row expansion via \"*\" is not supported here"
                )),
                _ => {
                    let brackets = run.iter().map(|step| Ok(&**child!(step, AIndices)?));
                    Ok(self.subscript(term, &brackets.collect::<Result<Vec<_>>>()?)?)
                }
            }
            .map_err(|error| error.at(location))?;
            self.resolve_user_type(&mut term);
        }
        Ok(term)
    }

    fn field(&mut self, record: Term, name: &str) -> Result<Term> {
        if let Some(field) = named_field(&record, name) {
            return Ok(field);
        }
        let (ty, described) = (record.ty(), record.fields.is_some());
        // A function of this name must not stand in for a field that the record may have.
        if ty == Type::RECORD && !described {
            return Err(unknown_fields());
        }
        self.call_as_field(name, record)?.ok_or_else(|| match ty {
            Type::RECORD => sql_error!(
                UNDEFINED_COLUMN,
                "could not identify column \"{name}\" in record data type"
            ),
            _ if described => sql_error!(
                UNDEFINED_COLUMN,
                "column \"{name}\" not found in data type {ty}"
            ),
            _ => sql_error!(
                WRONG_OBJECT_TYPE,
                "column notation .{name} applied to type {ty}, which is not a composite type"
            ),
        })
    }

    /// Compares two rows of fields by the operator.
    pub(super) fn compare_rows(
        &mut self,
        operator: Operator,
        left: Vec<Term>,
        right: Vec<Term>,
    ) -> Result<Expr> {
        let mut pairs = pair_up(left, right, operator.location)?;
        let Some((last_left, last_right)) = pairs.pop() else {
            let error = sql_error!(FEATURE_NOT_SUPPORTED, "cannot compare rows of zero length");
            return Err(error.at(operator.location));
        };
        let (strict, lenient) = match operator.name {
            "<" | "<=" => ("<", "<="),
            ">" | ">=" => (">", ">="),
            _ => return self.compare_each(operator, pairs, (last_left, last_right)),
        };
        // `(a, b) < (x, y)` is `a <= x AND (a < x OR b < y)`, which an index on `a` can serve.
        self.deepen(2 * pairs.len())?;
        let mut leading = Vec::new();
        for (left, right) in pairs {
            let copies = vec![self.copy(&left)?, self.copy(&right)?];
            let decides = self.apply(operator.renamed(strict), copies)?;
            let allows = self.apply(operator.renamed(lenient), vec![left, right])?;
            leading.push((allows, decides));
        }
        let last = self.compare_fields(operator, last_left, last_right)?;
        let nest = |rest, (allows, decides)| all_of(vec![allows, any_of(vec![decides, rest])]);
        Ok(leading.into_iter().rev().fold(last, nest))
    }

    fn compare_each(
        &mut self,
        operator: Operator,
        leading: Vec<(Term, Term)>,
        last: (Term, Term),
    ) -> Result<Expr> {
        let pairs = leading.into_iter().chain([last]);
        let compare = |(left, right)| self.compare_fields(operator, left, right);
        let tests = pairs.map(compare).collect::<Result<Vec<_>>>()?;
        match operator.name {
            "<>" => Ok(any_of(tests)),
            name if name == "=" || tests.len() == 1 => Ok(all_of(tests)),
            name => Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "could not determine interpretation of row comparison operator {name}"
            )
            .with_hint("Row comparison operators must be associated with btree operator families.")
            .at(operator.location)),
        }
    }

    fn compare_fields(&mut self, operator: Operator, left: Term, right: Term) -> Result<Expr> {
        let test = self.apply(operator, vec![left, right])?;
        if test.ty == Type::BOOL {
            return Ok(test);
        }
        let error = sql_error!(
            DATATYPE_MISMATCH,
            "row comparison operator must yield type boolean, not type {}",
            test.ty
        );
        Err(error.at(operator.location))
    }
}

/// The fields of a record that has no composite type are lost in arrays and calls.
fn unknown_fields() -> SqlError {
    SqlError::unsupported("selecting fields of a computed record")
}

pub(super) fn pair_up(
    left: Vec<Term>,
    right: Vec<Term>,
    location: i32,
) -> Result<Vec<(Term, Term)>> {
    if left.len() != right.len() {
        let error = sql_error!(SYNTAX_ERROR, "unequal number of entries in row expressions");
        return Err(error.at(location));
    }
    Ok(left.into_iter().zip(right).collect())
}

pub(super) fn named_field(record: &Term, name: &str) -> Option<Term> {
    let fields = record.fields.as_ref()?;
    let index = fields.iter().position(|field| field.name == name)?;
    Some(field_of(record.clone(), index, &fields[index]))
}

pub fn field_of(record: Term, index: usize, field: &RecordField) -> Term {
    let expr = match record.expr.kind {
        // A column of a whole row is that column, as `GROUP BY` must see.
        ExprKind::Row(mut values, _) if matches!(values[index].kind, ExprKind::Column(_)) => {
            values.swap_remove(index)
        }
        kind => Expr {
            kind: ExprKind::Field {
                record: Box::new(Expr::new(kind, record.expr.ty)),
                index,
            },
            ty: field.ty,
            modifier: field.modifier,
        },
    };
    Term {
        fields: field.fields.clone(),
        ..Term::new(expr, record.location)
    }
}
