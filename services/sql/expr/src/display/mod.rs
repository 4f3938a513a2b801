//! Writes expressions back as SQL, the way PostgreSQL's `pg_get_expr` does.
//!
//! The plain form brackets every operator: `((a)::text <> ''::text)`. The pretty form keeps only
//! some brackets: `a::text <> ''::text`. An implicit cast shows only where it could change which
//! operator or function is chosen.

mod brackets;
mod calls;
mod constants;
mod domains;

use dsql_types::text::quote_identifier;
use dsql_types::{Io, Modifier, Result, check_depth};

pub use self::domains::with_domain_casts;
use crate::{ColumnId, Expr, ExprKind, SubqueryKind, Test};

/// One line, as `EXPLAIN` shows it. `pretty` leaves out brackets that precedence makes needless.
pub fn to_sql(
    expr: &Expr,
    column_name: &dyn Fn(ColumnId) -> String,
    pretty: bool,
    io: Io,
) -> Result<String> {
    Printer::new(column_name, pretty, io).finish(expr)
}

/// As [`to_sql`], but with each part of a `CASE` on its own line, as the catalog shows it.
pub fn to_definition(
    expr: &Expr,
    column_name: &dyn Fn(ColumnId) -> String,
    pretty: bool,
    io: Io,
) -> Result<String> {
    let mut printer = Printer::new(column_name, pretty, io);
    printer.indent = Some(0);
    printer.finish(expr)
}

/// Where an expression stands in the text of a query.
#[derive(Clone, Copy)]
pub struct Placement {
    pub pretty: bool,
    /// The spaces before a new line.
    pub indent: usize,
    /// Whether an implicit cast at the top is written.
    pub shows_cast: bool,
}

/// Is offered each part of an expression, with the indent there. It writes those that only the
/// query can name, such as columns and subqueries.
pub type Surroundings<'a> = dyn FnMut(&Expr, usize) -> Result<Option<String>> + 'a;

/// As [`to_definition`], for an expression of a view's query.
pub fn in_query(
    expr: &Expr,
    surroundings: &mut Surroundings<'_>,
    placement: Placement,
    io: Io,
) -> Result<String> {
    let no_name = |_| String::new();
    let mut printer = Printer::new(&no_name, placement.pretty, io);
    printer.indent = Some(placement.indent);
    printer.surroundings = Some(surroundings);
    printer.expr(
        expr,
        if placement.shows_cast {
            Casts::Shown
        } else {
            Casts::Hidden
        },
    )?;
    Ok(printer.out)
}

/// The spaces before a line at this indent. Deep ones wrap round as PostgreSQL's do, or the text
/// would grow with the square of the depth.
pub fn margin(indent: usize) -> String {
    const LIMIT: usize = 40;
    " ".repeat(if indent < LIMIT {
        indent
    } else {
        (indent - LIMIT) / 4 % LIMIT
    })
}

struct Printer<'a> {
    column_name: &'a dyn Fn(ColumnId) -> String,
    pretty: bool,
    io: Io<'a>,
    surroundings: Option<&'a mut Surroundings<'a>>,
    /// The spaces before a new line, unless all goes on one line.
    indent: Option<usize>,
    /// The subquery whose condition is being written.
    subquery: usize,
    out: String,
}

/// Whether an implicit cast at the top of an expression is written.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Casts {
    Shown,
    Hidden,
}

impl<'a> Printer<'a> {
    fn new(column_name: &'a dyn Fn(ColumnId) -> String, pretty: bool, io: Io<'a>) -> Self {
        Self {
            column_name,
            pretty,
            io,
            surroundings: None,
            indent: None,
            subquery: 0,
            out: String::new(),
        }
    }

    fn finish(mut self, expr: &Expr) -> Result<String> {
        self.expr(expr, Casts::Hidden)?;
        Ok(self.out)
    }

    fn expr(&mut self, expr: &Expr, casts: Casts) -> Result<()> {
        check_depth()?;
        let bracketed = !self.pretty && brackets::is_operation(expr);
        self.bracketed_if(bracketed, |printer| printer.bare(expr, casts))
    }

    fn bare(&mut self, expr: &Expr, casts: Casts) -> Result<()> {
        if let Some(surroundings) = &mut self.surroundings
            && let Some(text) = surroundings(expr, self.indent.unwrap_or(0))?
        {
            self.out += &text;
            return Ok(());
        }
        match &expr.kind {
            ExprKind::Constant(constant) => self.constant(&constant.0, expr, true)?,
            ExprKind::Column(id) => self.out += &(self.column_name)(*id),
            ExprKind::Parameter(index) => self.out += &format!("${}", index + 1),
            ExprKind::Operand(index) => {
                self.out += &format!("(SubPlan {}).col{}", self.subquery + 1, index + 1);
            }
            ExprKind::Call { function, args } => self.call(function, args, expr)?,
            ExprKind::Routine { routine, args, .. } => {
                self.routine_call(*routine, args)?;
            }
            ExprKind::Cast {
                input, explicit, ..
            } => {
                self.cast(input, *explicit || casts == Casts::Shown, expr)?;
            }
            ExprKind::And(terms) => self.terms(terms, " AND ", expr)?,
            ExprKind::Or(terms) => self.terms(terms, " OR ", expr)?,
            ExprKind::Not(input) => {
                self.out += "NOT ";
                self.operand(input, Casts::Hidden, expr)?;
            }
            ExprKind::Is {
                input,
                test,
                negated,
            } => {
                self.operand(input, Casts::Shown, expr)?;
                self.out += if *negated { " IS NOT " } else { " IS " };
                self.out += match test {
                    Test::Null => "NULL",
                    Test::True => "TRUE",
                    Test::False => "FALSE",
                    Test::Unknown => "UNKNOWN",
                };
            }
            ExprKind::Distinct { left, right, .. } => {
                self.infix(left, "IS DISTINCT FROM", right, expr)?;
            }
            ExprKind::NullIf { left, right, .. } => self.list("NULLIF(", [&**left, right], ")")?,
            ExprKind::Case {
                operand,
                arms,
                otherwise,
            } => {
                self.case(operand.as_deref(), arms, otherwise)?;
            }
            ExprKind::Coalesce(list) => self.list("COALESCE(", list, ")")?,
            ExprKind::Greatest(list) => self.list("GREATEST(", list, ")")?,
            ExprKind::Least(list) => self.list("LEAST(", list, ")")?,
            ExprKind::Quantified {
                operator,
                all,
                left,
                array,
            } => {
                self.operand(left, Casts::Shown, expr)?;
                let name = self.operator_name(operator);
                self.out += &format!(" {name} {} ", if *all { "ALL" } else { "ANY" });
                self.bracketed_if(true, |printer| printer.operand(array, Casts::Shown, expr))?;
            }
            ExprKind::Array(list) if list.is_empty() => {
                self.out += "ARRAY[]";
                self.label(expr.ty, Modifier::NONE);
            }
            ExprKind::Array(list) => self.list("ARRAY[", list, "]")?,
            ExprKind::Element { array, subscripts } => {
                self.container(array)?;
                for subscript in subscripts {
                    self.out += "[";
                    self.expr(subscript, Casts::Hidden)?;
                    self.out += "]";
                }
            }
            ExprKind::Slice { array, bounds } => self.slice(array, bounds)?,
            ExprKind::Spread(array) => self.list("VARIADIC ", [&**array], "")?,
            ExprKind::Row(list, _) => {
                self.list("ROW(", list, ")")?;
                if expr.ty.is_user_defined() {
                    self.label(expr.ty, Modifier::NONE);
                }
            }
            ExprKind::Field { record, index } => {
                let is_path = matches!(
                    record.kind,
                    ExprKind::Field { .. } | ExprKind::Element { .. }
                );
                self.bracketed_if(!is_path, |printer| printer.expr(record, Casts::Shown))?;
                let attributes = self.io.names.attributes(record.ty).unwrap_or_default();
                self.out += &match attributes.get(*index) {
                    Some(attribute) => format!(".{}", quote_identifier(&attribute.name)),
                    None => format!(".f{}", index + 1),
                };
            }
            ExprKind::Subquery { id, kind } => self.subquery(*id, kind)?,
        }
        Ok(())
    }

    fn operand(&mut self, child: &Expr, casts: Casts, parent: &Expr) -> Result<()> {
        let is_query = self.surroundings.is_some() && brackets::encloses_query(child, parent);
        let bracketed = self.pretty && (is_query || brackets::are_needed(child, parent));
        self.bracketed_if(bracketed, |printer| printer.expr(child, casts))
    }

    fn bracketed_if(
        &mut self,
        bracketed: bool,
        write: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        self.out.extend(bracketed.then_some('('));
        write(self)?;
        self.out.extend(bracketed.then_some(')'));
        Ok(())
    }

    fn infix(&mut self, left: &Expr, operator: &str, right: &Expr, parent: &Expr) -> Result<()> {
        self.operand(left, Casts::Shown, parent)?;
        self.out.extend([" ", operator, " "]);
        self.operand(right, Casts::Shown, parent)
    }

    fn terms(&mut self, terms: &[Expr], separator: &str, parent: &Expr) -> Result<()> {
        for (index, term) in terms.iter().enumerate() {
            self.out.extend((index > 0).then_some(separator));
            self.operand(term, Casts::Hidden, parent)?;
        }
        Ok(())
    }

    fn list<'e>(
        &mut self,
        open: &str,
        items: impl IntoIterator<Item = &'e Expr>,
        close: &str,
    ) -> Result<()> {
        self.out += open;
        for (index, item) in items.into_iter().enumerate() {
            self.out.extend((index > 0).then_some(", "));
            self.expr(item, Casts::Shown)?;
        }
        self.out += close;
        Ok(())
    }

    fn case(
        &mut self,
        operand: Option<&Expr>,
        arms: &[(Expr, Expr)],
        otherwise: &Expr,
    ) -> Result<()> {
        let outer = self.indent;
        self.start_line("", "CASE");
        self.indent = outer.map(|indent| indent + 4);
        if let Some(operand) = operand {
            self.out += " ";
            self.expr(operand, Casts::Shown)?;
        }
        for (condition, result) in arms {
            self.start_line(" ", "WHEN ");
            let shown = match (&condition.kind, operand) {
                (ExprKind::Call { args, .. }, Some(_)) => args.last().unwrap_or(condition),
                _ => condition,
            };
            self.expr(shown, Casts::Hidden)?;
            self.out += " THEN ";
            self.expr(result, Casts::Shown)?;
        }
        self.start_line(" ", "ELSE ");
        self.expr(otherwise, Casts::Shown)?;
        self.indent = outer;
        self.start_line(" ", "END");
        Ok(())
    }

    /// `gap` stands for the line break when all goes on one line.
    fn start_line(&mut self, gap: &str, keyword: &str) {
        if let Some(indent) = self.indent {
            self.out.truncate(self.out.trim_end_matches(' ').len());
            self.out.extend(["\n", &margin(indent), keyword]);
        } else {
            self.out.extend([gap, keyword]);
        }
    }

    fn container(&mut self, array: &Expr) -> Result<()> {
        let is_name = matches!(array.kind, ExprKind::Column(_) | ExprKind::Field { .. });
        self.bracketed_if(!is_name, |printer| printer.expr(array, Casts::Shown))
    }

    fn slice(&mut self, array: &Expr, bounds: &[(Option<Expr>, Option<Expr>)]) -> Result<()> {
        self.container(array)?;
        for (lower, upper) in bounds {
            for (before, bound) in [("[", lower), (":", upper)] {
                self.out += before;
                if let Some(bound) = bound {
                    self.expr(bound, Casts::Hidden)?;
                }
            }
            self.out += "]";
        }
        Ok(())
    }

    fn subquery(&mut self, id: usize, kind: &SubqueryKind) -> Result<()> {
        let (word, condition) = match kind {
            SubqueryKind::Scalar => ("", None),
            SubqueryKind::Exists => ("EXISTS", None),
            SubqueryKind::Array => ("ARRAY", None),
            SubqueryKind::Any(condition) => ("(ANY ", Some(condition)),
            SubqueryKind::All(condition) => ("(ALL ", Some(condition)),
        };
        self.out += word;
        let Some(condition) = condition else {
            self.out += &format!("(SubPlan {})", id + 1);
            return Ok(());
        };
        let outer = std::mem::replace(&mut self.subquery, id);
        self.expr(condition, Casts::Hidden)?;
        self.subquery = outer;
        self.out += ")";
        Ok(())
    }
}
