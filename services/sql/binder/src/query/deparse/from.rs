//! The `FROM` clause. Its syntax is followed together with the plan that it was bound to, which
//! has the conditions and calls, and with the level's items, which come in the same order.

use std::ops::Range;

use dsql_expr::{Expr, ExprKind};
use dsql_logical::Rel;
use dsql_parser::ast::JoinType;
use dsql_parser::{Node, ast};
use dsql_types::text::quote_identifier;
use dsql_types::{Result, check_depth};

use super::{Shape, Writer, quoted_list, rare};
use crate::bind_type;
use crate::clause::Clause;
use crate::syntax::{Child, child, malformed, names};

impl Writer<'_> {
    /// A name for each item that the clause will add. None repeats one of a query around it.
    pub(super) fn name_items(&self, list: &[ast::Node]) -> Result<Vec<String>> {
        let mut chosen = Vec::new();
        for node in list {
            self.name_item(node.required()?, &mut chosen)?;
        }
        Ok(chosen)
    }

    fn name_item(&self, node: &Node, chosen: &mut Vec<String>) -> Result<()> {
        check_depth()?;
        let (alias, own) = match node {
            Node::RangeVar(name) => (&name.alias, name.relname.clone()),
            Node::RangeSubselect(subquery) => (&subquery.alias, String::new()),
            Node::RangeFunction(function) => (
                &function.alias,
                self.binder.output_name(first_call(function)?),
            ),
            Node::JoinExpr(join) if join.alias.is_none() && join.join_using_alias.is_none() => {
                self.name_item(join.larg.required()?, chosen)?;
                self.name_item(join.rarg.required()?, chosen)?;
                chosen.push(String::new());
                return Ok(());
            }
            _ => return Err(rare("this item of FROM")),
        };
        let stem = alias.as_ref().map_or(own, |alias| alias.aliasname.clone());
        let mut name = stem.clone();
        for suffix in 1.. {
            if !chosen.contains(&name) && self.item_names.iter().all(|outer| !outer.contains(&name))
            {
                break;
            }
            name = format!("{stem}_{suffix}");
        }
        chosen.push(name);
        Ok(())
    }

    pub(super) fn sources(&mut self, list: &[ast::Node], plans: &[Rel]) -> Result<()> {
        let mut next = 0;
        for (place, (node, plan)) in list.iter().zip(plans).enumerate() {
            let text = self.aside(|writer| writer.source(node.required()?, plan, &mut next))?;
            if place == 0 {
                self.clause(" FROM ", 2);
                self.push(&text);
            } else {
                self.wrap(&text, false);
            }
        }
        Ok(())
    }

    /// `next` counts the level's items.
    fn source(&mut self, node: &Node, plan: &Rel, next: &mut usize) -> Result<()> {
        check_depth()?;
        match node {
            Node::JoinExpr(join) => self.join(join, plan, next)?,
            Node::RangeVar(name) => self.relation(name, *next),
            Node::RangeSubselect(subquery) => self.derived_table(subquery, *next)?,
            Node::RangeFunction(function) => self.function(function, plan, *next)?,
            _ => return Err(malformed()),
        }
        *next += 1;
        Ok(())
    }

    fn relation(&mut self, name: &ast::RangeVar, item: usize) {
        if !name.schemaname.is_empty() {
            self.out += &format!("{}.", quote_identifier(&name.schemaname));
        }
        self.out += &quote_identifier(&name.relname);
        // A table's columns are written by the names that they have now.
        let is_table = self.binder.level().items[item].table().is_some();
        let lists_columns = !is_table && names_columns(&name.alias);
        if lists_columns || self.item_names[self.binder.depth()][item] != name.relname {
            self.alias(item, lists_columns);
        }
    }

    fn alias(&mut self, item: usize, lists_columns: bool) {
        self.out += &format!(
            " {}",
            quote_identifier(&self.item_names[self.binder.depth()][item])
        );
        if lists_columns {
            let columns = self.binder.level().items[item].columns.iter();
            self.out += &format!(
                "({})",
                quoted_list(columns.map(|column| column.name.as_str()))
            );
        }
    }

    /// A query inside the clause is bound again, and must see just the items that it saw at first.
    fn seeing(
        &mut self,
        items: Range<usize>,
        write: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let level = self.binder.level_mut();
        let later = level.items.split_off(items.end);
        let shown = Vec::from_iter(level.items.iter().map(|item| item.columns_visible));
        for item in &mut level.items {
            item.columns_visible = item.name_visible;
        }
        level.first_visible = items.start;
        write(self)?;
        let level = self.binder.level_mut();
        for (item, was_shown) in level.items.iter_mut().zip(shown) {
            item.columns_visible = was_shown;
        }
        level.first_visible = 0;
        level.items.extend(later);
        Ok(())
    }

    fn derived_table(&mut self, subquery: &ast::RangeSubselect, item: usize) -> Result<()> {
        self.out += if subquery.lateral { "LATERAL (" } else { "(" };
        let first = if subquery.lateral { 0 } else { item };
        let select = child!(&subquery.subquery, SelectStmt)?;
        self.seeing(first..item, |writer| writer.query(select, Shape::default()))?;
        self.out += ")";
        self.alias(item, names_columns(&subquery.alias));
        Ok(())
    }

    fn function(
        &mut self,
        written: &ast::RangeFunction,
        mut plan: &Rel,
        item: usize,
    ) -> Result<()> {
        while let Rel::Compute { input, .. } = plan {
            plan = input;
        }
        let Rel::Functions { calls, .. } = plan else {
            return Err(malformed());
        };
        if written.is_rowsfrom {
            return Err(rare("ROWS FROM"));
        }
        let first_column = self.binder.level().first_column;
        let is_local =
            |part: &Expr| matches!(part.kind, ExprKind::Column(id) if id >= first_column);
        if written.lateral || calls.iter().any(|(_, call)| call.any(is_local)) {
            self.out += "LATERAL ";
        }
        if !written.coldeflist.is_empty() {
            return self.function_with_definitions(written, item);
        }
        if let [(_, call)] = &calls[..] {
            self.seeing(0..item, |writer| writer.with_cast(call))?;
        } else {
            let mut arrays = Vec::new();
            calls
                .iter()
                .for_each(|(_, call)| call.for_each_child(&mut |array| arrays.push(array)));
            self.out += "UNNEST(";
            self.seeing(0..item, |writer| writer.arguments(arrays))?;
            self.out += ")";
        }
        self.out += if written.ordinality {
            " WITH ORDINALITY"
        } else {
            ""
        };
        self.alias(item, true);
        Ok(())
    }

    /// The plan has another call, which knows the definitions, so this one is bound anew.
    fn function_with_definitions(
        &mut self,
        written: &ast::RangeFunction,
        item: usize,
    ) -> Result<()> {
        self.seeing(0..item, |writer| {
            let call = writer
                .binder
                .expression_in(Clause::FromFunction, first_call(written)?)?;
            writer.with_cast(&call.expr)
        })?;
        let (context, mut definitions) = (self.binder.context, Vec::new());
        for definition in &written.coldeflist {
            let definition = child!(definition, ColumnDef)?;
            let (ty, modifier) = bind_type(
                definition.type_name.as_ref().ok_or_else(malformed)?,
                context,
            )?;
            let (name, ty) = (
                quote_identifier(&definition.colname),
                context.io.type_name(ty, modifier),
            );
            definitions.push(format!("{name} {ty}"));
        }
        self.alias(item, false);
        self.out += &format!("({})", definitions.join(", "));
        Ok(())
    }

    fn join(&mut self, join: &ast::JoinExpr, plan: &Rel, next: &mut usize) -> Result<()> {
        let Rel::Join {
            left,
            right,
            condition,
            ..
        } = plan
        else {
            return Err(malformed());
        };
        let (keyword, left, right) = match join.jointype() {
            JoinType::JoinLeft => (" LEFT JOIN ", &**left, unmarked(right)?),
            JoinType::JoinRight => (" RIGHT JOIN ", unmarked(right)?, &**left),
            JoinType::JoinFull => (" FULL JOIN ", unmarked(left)?, unmarked(right)?),
            _ if condition.is_none() => (" CROSS JOIN ", &**left, &**right),
            _ => (" JOIN ", &**left, &**right),
        };
        let (open, close) = if self.style.pretty {
            ("", "")
        } else {
            ("(", ")")
        };
        let first = *next;
        self.out += open;
        self.source(join.larg.required()?, left, next)?;
        self.clause(keyword, 4);
        let nests = self.style.pretty && matches!(join.rarg.required()?, Node::JoinExpr(_));
        self.out += if nests { "(" } else { "" };
        self.source(join.rarg.required()?, right, next)?;
        self.out += if nests { ")" } else { "" };
        match condition {
            Some(condition) if join.quals.is_some() => {
                self.out.extend([" ON ", open]);
                self.seeing(first..*next, |writer| writer.plain(condition))?;
                self.out += close;
            }
            Some(condition) => self.using(join, condition)?,
            None if join.jointype() != JoinType::JoinInner => self.out += " ON TRUE",
            None => {}
        }
        self.out += close;
        Ok(())
    }

    /// `condition` is the equalities that `USING` or `NATURAL` stands for.
    fn using(&mut self, join: &ast::JoinExpr, condition: &Expr) -> Result<()> {
        let mut compared: Vec<String> = Vec::new();
        condition.walk(&mut |part| compared.extend(self.column_name(part).map(|(_, name)| name)));
        compared.dedup();
        let compared = Vec::from_iter(compared.iter().map(String::as_str));
        let pairs = match &condition.kind {
            ExprKind::And(tests) => tests.len(),
            _ => 1,
        };
        if compared.len() != pairs || (!join.is_natural && compared != names(&join.using_clause)) {
            return Err(rare("a join on columns that have been renamed"));
        }
        self.out += &format!(" USING ({})", quoted_list(compared));
        Ok(())
    }
}

fn first_call(written: &ast::RangeFunction) -> Result<&Node> {
    let entry = written.functions.first().ok_or_else(malformed)?;
    child!(entry, List)?
        .items
        .first()
        .ok_or_else(malformed)?
        .required()
}

fn names_columns(alias: &Option<ast::Alias>) -> bool {
    alias
        .as_ref()
        .is_some_and(|alias| !alias.colnames.is_empty())
}

/// The nullable side of a join, without the column that marks its rows.
fn unmarked(side: &Rel) -> Result<&Rel> {
    match side {
        Rel::Compute { input, .. } => Ok(input),
        _ => Err(malformed()),
    }
}
