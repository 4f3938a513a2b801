//! Writes a view's query as PostgreSQL's `pg_get_viewdef` does, to the last space and bracket.
//!
//! The syntax tree gives the clauses, and the binder gives each expression its columns and casts.
//! So a query is bound clause by clause while it is written, and one inside it is bound again when
//! its turn comes. A rare form gives 0A000, and the caller then shows the user's own text.

mod calls;
mod expressions;
mod from;
mod select;
mod set_operation;

use dsql_expr::display::margin;
use dsql_parser::Node;
use dsql_parser::ast::{self, CteMaterialize, LimitOption, SetOperation};
use dsql_types::text::quote_identifier;
use dsql_types::{Result, SqlError, Type, check_depth};

use crate::binder::Binder;
use crate::clause::Clause;
use crate::scope::Level;
use crate::syntax::{Child, child, names};
use crate::{Context, Parameters};

/// How far a query's clauses stand in from the text around it.
const STEP: usize = 8;

#[derive(Clone, Copy, Default)]
pub struct Style {
    /// Leaves out the brackets that precedence makes needless.
    pub pretty: bool,
    /// The entries of a list share a line up to this width.
    pub width: usize,
}

struct Writer<'a> {
    binder: Binder<'a>,
    style: Style,
    out: String,
    indent: usize,
    /// For each of the binder's levels, the names that its items are written with.
    item_names: Vec<Vec<String>>,
}

/// What a query's columns must be like.
#[derive(Clone, Copy, Default)]
struct Shape<'s> {
    /// Empty to keep their own.
    names: &'s [&'s str],
    /// The types that a set operation gives to bare literals.
    types: &'s [Type],
    /// Whether nothing can refer to a column by its name.
    is_anonymous: bool,
}

pub fn deparse(
    select: &ast::SelectStmt,
    names: &[&str],
    style: Style,
    mut context: Context,
) -> Result<String> {
    context.variables = None;
    let mut binder = Binder::new(context, Parameters::None);
    binder.notes = Some(Box::default());
    let mut writer = Writer {
        binder,
        style,
        out: String::new(),
        indent: 0,
        item_names: vec![Vec::new()],
    };
    writer.query(
        select,
        Shape {
            names,
            ..Shape::default()
        },
    )?;
    Ok(writer.out)
}

fn rare(form: &str) -> SqlError {
    SqlError::unsupported(format_args!("laying out {form}"))
}

fn quoted_list<'n>(names: impl IntoIterator<Item = &'n str>) -> String {
    Vec::from_iter(names.into_iter().map(quote_identifier)).join(", ")
}

fn is_set_operation(select: &ast::SelectStmt) -> bool {
    select.op() != SetOperation::SetopNone
}

/// Whether it has clauses that would belong to a set operation around it, but for brackets.
fn stands_apart(select: &ast::SelectStmt) -> bool {
    select.with_clause.is_some()
        || !select.sort_clause.is_empty()
        || select.limit_count.is_some()
        || select.limit_offset.is_some()
}

impl Writer<'_> {
    fn query(&mut self, select: &ast::SelectStmt, shape: Shape) -> Result<()> {
        check_depth()?;
        if !select.locking_clause.is_empty() {
            return Err(rare("a locking clause"));
        }
        // It has been checked in its own place, and may have an aggregate of the query around it.
        self.binder.level_mut().clause = Clause::Select;
        let results = match is_set_operation(select) {
            true => self.binder.query(select)?.columns,
            false => Vec::new(),
        };
        let (indent, names) = (self.indent, self.name_items(&select.from_clause)?);
        self.binder
            .levels
            .push(Level::new(self.binder.next_column()));
        self.item_names.push(names);
        self.with_clause(select.with_clause.as_ref())?;
        if is_set_operation(select) {
            let types = Vec::from_iter(results.iter().map(|column| column.term.ty()));
            self.set_operation(
                select,
                Shape {
                    types: &types,
                    ..shape
                },
            )?;
            self.order_by_numbers(&select.sort_clause, &results)?;
        } else {
            self.indent += STEP;
            self.out += " ";
            match select.values_lists.is_empty() {
                true => self.plain_select(select, shape)?,
                false => self.values(select, shape)?,
            }
        }
        self.limits(select)?;
        self.item_names.pop();
        self.binder.levels.pop();
        self.indent = indent;
        Ok(())
    }

    fn with_clause(&mut self, clause: Option<&ast::WithClause>) -> Result<()> {
        let Some(clause) = clause else {
            return Ok(());
        };
        self.binder.with_clause(Some(clause))?;
        self.indent += STEP;
        self.out += if clause.recursive {
            " WITH RECURSIVE "
        } else {
            " WITH "
        };
        for (place, item) in clause.ctes.iter().enumerate() {
            let item = child!(item, CommonTableExpr)?;
            if item.search_clause.is_some() || item.cycle_clause.is_some() {
                return Err(rare("SEARCH or CYCLE"));
            }
            self.separate(place);
            self.out += &quote_identifier(&item.ctename);
            if !item.aliascolnames.is_empty() {
                self.out += &format!("({})", quoted_list(names(&item.aliascolnames)));
            }
            self.out += match item.ctematerialized() {
                CteMaterialize::Always => " AS MATERIALIZED (",
                CteMaterialize::Never => " AS NOT MATERIALIZED (",
                _ => " AS (",
            };
            self.new_line();
            let seen = if clause.recursive {
                clause.ctes.len()
            } else {
                place
            };
            let unseen = self.binder.level_mut().with_items.split_off(seen);
            self.query(child!(&item.ctequery, SelectStmt)?, Shape::default())?;
            self.binder.level_mut().with_items.extend(unseen);
            self.new_line();
            self.out += ")";
        }
        self.indent -= STEP;
        self.new_line();
        Ok(())
    }

    fn limits(&mut self, select: &ast::SelectStmt) -> Result<()> {
        if let Some(offset) = select.limit_offset.optional() {
            self.clause(" OFFSET ", 0);
            self.row_count(offset, Clause::Offset)?;
        }
        match select.limit_count.optional() {
            Some(count) if select.limit_option() == LimitOption::WithTies => {
                self.clause(" FETCH FIRST (", 0);
                self.row_count(count, Clause::Limit)?;
                self.out += ") ROWS WITH TIES";
            }
            Some(Node::AConst(constant)) if constant.isnull => self.clause(" LIMIT ALL", 0),
            Some(count) => {
                self.clause(" LIMIT ", 0);
                self.row_count(count, Clause::Limit)?;
            }
            None => {}
        }
        Ok(())
    }

    fn row_count(&mut self, node: &Node, clause: Clause) -> Result<()> {
        let term = self.binder.expression_in(clause, node)?;
        match term.ty() {
            Type::UNKNOWN => {
                let count = self
                    .binder
                    .coerce_argument(term, Type::INT8, clause.name())?;
                self.plain(&count)
            }
            _ => self.plain(&term.expr),
        }
    }

    fn separate(&mut self, place: usize) {
        self.out += if place > 0 { ", " } else { "" };
    }

    fn open_block(&mut self) {
        self.out += "(";
        self.indent += STEP;
        self.new_line();
    }

    fn new_line(&mut self) {
        self.push(&format!("\n{}", margin(self.indent)));
    }

    /// Starts a line `extra` spaces in from where the query's keywords stand.
    fn clause(&mut self, keyword: &str, extra: usize) {
        let outer = self.indent.saturating_sub(STEP);
        self.push(&format!(
            "\n{}{}{keyword}",
            margin(outer),
            " ".repeat(extra)
        ));
    }

    /// No line ends in a space.
    fn push(&mut self, text: &str) {
        if text.starts_with('\n') {
            self.out.truncate(self.out.trim_end_matches(' ').len());
        }
        self.out += text;
    }

    /// Gives what `write` wrote, and leaves it out of the text.
    fn aside(&mut self, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<String> {
        let text = std::mem::take(&mut self.out);
        write(self)?;
        Ok(std::mem::replace(&mut self.out, text))
    }

    /// Adds a later entry of a list, on a new line unless it fits on this one.
    fn wrap(&mut self, entry: &str, must_break: bool) {
        self.out += ", ";
        let line = self.out.rsplit('\n').next().unwrap_or_default();
        if !entry.starts_with('\n') && (must_break || line.len() + entry.len() > self.style.width) {
            self.clause("", 4);
        }
        self.push(entry);
    }
}
