//! The clauses of one `SELECT` or `VALUES`.

use dsql_expr::{Expr, ExprKind, Form};
use dsql_logical::Rel;
use dsql_parser::ast::{CoercionForm, GroupingSetKind};
use dsql_parser::{Node, ast};
use dsql_types::text::quote_identifier;
use dsql_types::{Result, Type, check_depth};

use super::{Shape, Writer, rare, stands_apart};
use crate::clause::Clause;
use crate::query::ordering::Targets;
use crate::syntax::{Child, malformed};
use crate::term::Named;

impl Writer<'_> {
    pub(super) fn plain_select(&mut self, select: &ast::SelectStmt, shape: Shape) -> Result<()> {
        self.binder.window_clause(&select.window_clause)?;
        let mut sources = Vec::new();
        for item in &select.from_clause {
            sources.push(self.binder.table_expression(item.required()?)?);
        }
        let mut targets = Targets::new(
            self.binder
                .target_list(&select.target_list, Clause::Select)?,
        );
        for (place, target) in targets.all.iter_mut().enumerate() {
            if target.term.ty() == Type::UNKNOWN {
                let ty = shape.types.get(place).copied().unwrap_or(Type::TEXT);
                target.term = self
                    .binder
                    .coerce_to_common(target.term.clone(), ty, "SELECT")?;
            }
        }
        self.out += "SELECT";
        self.distinct(&select.distinct_clause, &mut targets)?;
        self.target_list(&targets.all[..targets.shown], shape)?;
        self.sources(&select.from_clause, &sources)?;
        if let Some(condition) = select.where_clause.optional() {
            self.clause(" WHERE ", 1);
            let condition = self.binder.condition(condition, Clause::Where, "WHERE")?;
            self.plain(&condition)?;
        }
        if !select.group_clause.is_empty() {
            self.clause(
                if select.group_distinct {
                    " GROUP BY DISTINCT "
                } else {
                    " GROUP BY "
                },
                1,
            );
            self.group_items(&select.group_clause, false, &mut targets)?;
        }
        if let Some(condition) = select.having_clause.optional() {
            self.clause(" HAVING ", 0);
            let condition = self.binder.condition(condition, Clause::Having, "HAVING")?;
            self.plain(&condition)?;
        }
        self.window_clause(&select.window_clause)?;
        let order = self.binder.order_by(&select.sort_clause, &mut targets)?;
        for (place, (index, order)) in order.into_iter().enumerate() {
            match place {
                0 => self.clause(" ORDER BY ", 1),
                _ => self.out += ", ",
            }
            self.key(&targets.all[index].term.expr)?;
            self.out += order.words();
        }
        Ok(())
    }

    fn distinct(&mut self, list: &[ast::Node], targets: &mut Targets) -> Result<()> {
        // A plain DISTINCT is a list of one empty node.
        match list.first().map(Child::optional) {
            None => {}
            Some(None) => self.out += " DISTINCT",
            Some(Some(_)) => {
                self.out += " DISTINCT ON (";
                for (place, item) in list.iter().enumerate() {
                    self.separate(place);
                    let index =
                        self.binder
                            .target_for(item.required()?, Clause::DistinctOn, targets)?;
                    self.key(&targets.all[index].term.expr)?;
                }
                self.out += ")";
            }
        }
        Ok(())
    }

    fn target_list(&mut self, targets: &[Named], shape: Shape) -> Result<()> {
        let mut entries = Vec::new();
        for (place, target) in targets.iter().enumerate() {
            let expr = &target.term.expr;
            let mut entry = self.aside(|writer| writer.with_cast(expr))?;
            let implied = match self.column_name(expr) {
                Some((_, column)) => Some(column),
                // With no cast, the star would be spelled out when the text is read.
                None if entry.ends_with(".*") => {
                    entry += &format!(
                        "::{}",
                        self.binder.context.io.type_name(expr.ty, expr.modifier)
                    );
                    None
                }
                None => shape.is_anonymous.then(|| "?column?".to_owned()),
            };
            let name = shape.names.get(place).copied().unwrap_or(&target.name);
            if implied.as_deref() != Some(name) {
                entry += &format!(" AS {}", quote_identifier(name));
            }
            entries.push(entry);
        }
        self.list_targets(&entries);
        Ok(())
    }

    fn list_targets(&mut self, entries: &[String]) {
        if let Some(first) = entries.first() {
            self.out += " ";
            self.push(first);
        }
        for pair in entries.windows(2) {
            let follows_lines = pair[0].trim_start_matches('\n').contains('\n');
            self.wrap(&pair[1], follows_lines);
        }
    }

    /// `in_sets` says that they are those of `GROUPING SETS`, where each has brackets.
    fn group_items(
        &mut self,
        list: &[ast::Node],
        in_sets: bool,
        targets: &mut Targets,
    ) -> Result<()> {
        check_depth()?;
        for (place, item) in list.iter().enumerate() {
            self.separate(place);
            let (opening, parts, are_sets) = match item.required()? {
                Node::GroupingSet(set) => match set.kind() {
                    GroupingSetKind::GroupingSetSets => ("GROUPING SETS (", &set.content[..], true),
                    GroupingSetKind::GroupingSetCube => ("CUBE(", &set.content[..], false),
                    GroupingSetKind::GroupingSetRollup => ("ROLLUP(", &set.content[..], false),
                    _ => ("(", &set.content[..], false),
                },
                Node::RowExpr(row) if row.row_format() == CoercionForm::CoerceImplicitCast => {
                    ("(", &row.args[..], false)
                }
                _ if in_sets => ("(", std::slice::from_ref(item), false),
                key => {
                    let index = self.binder.target_for(key, Clause::GroupBy, targets)?;
                    self.key(&targets.all[index].term.expr)?;
                    continue;
                }
            };
            self.out += opening;
            self.group_items(parts, are_sets, targets)?;
            self.out += ")";
        }
        Ok(())
    }

    /// An item of `ORDER BY` or its kin, which must not be taken for a number or a keyword.
    pub(super) fn key(&mut self, expr: &Expr) -> Result<()> {
        let text = self.aside(|writer| writer.with_cast(expr))?;
        let looks_like_call = match &expr.kind {
            ExprKind::Call { function, .. } => function.form != Form::Operator,
            ExprKind::Cast { method, .. } => matches!(method, dsql_expr::CastMethod::Function(_)),
            ExprKind::Routine { .. } => true,
            ExprKind::Column(_) => !text.starts_with("GROUPING("),
            _ => false,
        };
        let text = match expr.kind {
            _ if self.column_name(expr).is_some() => text,
            ExprKind::Constant(_) if text.contains("::") => text,
            ExprKind::Constant(_) => format!(
                "{text}::{}",
                self.binder.context.io.type_name(expr.ty, expr.modifier)
            ),
            _ if looks_like_call || self.style.pretty => format!("({text})"),
            _ => text,
        };
        self.push(&text);
        Ok(())
    }

    pub(super) fn values(&mut self, select: &ast::SelectStmt, shape: Shape) -> Result<()> {
        if stands_apart(select) {
            return Err(rare("VALUES with other clauses"));
        }
        let output = self.binder.values(select)?;
        let mut rows = None;
        output.rel.walk(&mut |rel| {
            if let Rel::Values { rows: found, .. } = rel {
                rows = Some(found.clone());
            }
        });
        let own_names = Vec::from_iter(output.columns.iter().map(|column| column.name.as_str()));
        let is_renamed = !shape.names.is_empty() && shape.names != own_names;
        if is_renamed {
            let entry = |(own, name): (&&str, &&str)| match own == name {
                true => format!("\"*VALUES*\".{own}"),
                false => format!("\"*VALUES*\".{own} AS {}", quote_identifier(name)),
            };
            self.out += "SELECT";
            self.list_targets(&Vec::from_iter(
                own_names.iter().zip(shape.names).map(entry),
            ));
            self.clause(" FROM (", 2);
        }
        self.out += "VALUES ";
        for (place, row) in rows.ok_or_else(malformed)?.iter().enumerate() {
            self.separate(place);
            self.out += "(";
            for (place, value) in row.iter().enumerate() {
                self.out += if place > 0 { "," } else { "" };
                self.plain(value)?;
            }
            self.out += ")";
        }
        self.out += if is_renamed { ") \"*VALUES*\"" } else { "" };
        Ok(())
    }
}
