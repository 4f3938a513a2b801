//! Aggregates and window functions, which binding has turned into columns.

use dsql_expr::{AggregateCall, ColumnId, Constant, Expr, ExprKind, display, functions};
use dsql_parser::ast;
use dsql_types::text::quote_identifier;
use dsql_types::{Result, SortOrder, Value};

use super::{Writer, rare};
use crate::clause::Clause;
use crate::query::frame::{
    BETWEEN, END_CURRENT_ROW, END_PRECEDING, EXCLUDE_CURRENT_ROW, EXCLUDE_GROUP, EXCLUDE_TIES,
    GROUPS, ROWS, START_CURRENT_ROW, START_PRECEDING, has_frame,
};
use crate::query::ordering::Targets;
use crate::syntax::{Child, child, malformed};

impl Writer<'_> {
    pub(super) fn computed_column(&mut self, id: ColumnId) -> Result<()> {
        if let Some(call) = self.aggregate_in(id) {
            return self.aggregate(&call);
        }
        let mut groupings = self.binder.levels.iter().flat_map(|level| &level.groupings);
        if let Some((_, args)) = groupings.find(|(column, _)| *column == id).cloned() {
            self.out += "GROUPING(";
            self.arguments(args.iter().map(|arg| &arg.expr))?;
            self.out += ")";
            return Ok(());
        }
        let found = self.binder.level().windows.iter().find_map(|window| {
            let (_, call) = window.calls.iter().find(|(column, _)| *column == id)?;
            Some((call.clone(), window.written.clone()))
        });
        let (call, window) = found.ok_or_else(|| rare("a column with no name"))?;
        self.aggregate(&call)?;
        self.out += " OVER ";
        match window.name.as_str() {
            "" => self.window(&window)?,
            name => self.out += &quote_identifier(name),
        }
        Ok(())
    }

    fn aggregate_in(&self, id: ColumnId) -> Option<AggregateCall> {
        let mut aggregates = self
            .binder
            .levels
            .iter()
            .flat_map(|level| &level.aggregates);
        Some(aggregates.find(|(column, _)| *column == id)?.1.clone())
    }

    fn aggregate(&mut self, call: &AggregateCall) -> Result<()> {
        let (name, names) = (call.function.name, self.binder.context.io.names);
        self.out += &match call.function.extension {
            Some(_) => format!("{}(", names.extension_function_name(name)),
            None => format!("{}(", quote_identifier(name)),
        };
        self.out += if call.distinct { "DISTINCT " } else { "" };
        let is_star =
            call.args.is_empty() && matches!(call.function.body, dsql_expr::Body::Aggregate(_));
        self.out += if is_star { "*" } else { "" };
        let whole = ExprKind::Call {
            function: call.function,
            args: call.args.clone(),
        };
        let whole =
            display::with_domain_casts(&Expr::new(whole, call.ty), &|id| self.holds_domain(id));
        let mut args = Vec::new();
        whole.for_each_child(&mut |arg| args.push(arg));
        self.arguments(args)?;
        self.out += if call.order_by.is_empty() { "" } else { " " };
        self.order_by(&call.order_by)?;
        self.out += ")";
        self.filter(call)
    }

    fn filter(&mut self, call: &AggregateCall) -> Result<()> {
        if let Some(condition) = &call.filter {
            self.out += " FILTER (WHERE ";
            self.plain(condition)?;
            self.out += ")";
        }
        Ok(())
    }

    fn order_by(&mut self, keys: &[(Expr, SortOrder)]) -> Result<()> {
        for (place, (key, order)) in keys.iter().enumerate() {
            self.out += if place == 0 { "ORDER BY " } else { ", " };
            self.key(key)?;
            self.out += order.words();
        }
        Ok(())
    }

    /// Undoes what `ordered_set_call` made of a call with `WITHIN GROUP`.
    pub(super) fn ordered_set(&mut self, name: &str, args: &[Expr]) -> Result<()> {
        let [rows, orders, direct] = args else {
            return Err(rare(name));
        };
        let (ExprKind::Column(rows), ExprKind::Constant(Constant(Value::Array(orders)))) =
            (&rows.kind, &orders.kind)
        else {
            return Err(rare(name));
        };
        let collect = self.aggregate_in(*rows).ok_or_else(malformed)?;
        let Some(ExprKind::Row(keys, _)) = collect.args.first().map(|row| &row.kind) else {
            return Err(malformed());
        };
        self.out += &format!("{name}(");
        match &direct.kind {
            ExprKind::Row(values, _) => self.arguments(values)?,
            _ if name == "mode" => {}
            _ => self.with_cast(direct)?,
        }
        self.out += ") WITHIN GROUP (";
        let orders = orders.elements.iter().map(functions::numbered_order);
        let orders = orders.collect::<Result<Vec<_>>>()?;
        self.order_by(&Vec::from_iter(keys.iter().cloned().zip(orders)))?;
        self.out += ")";
        self.filter(&collect)
    }

    pub(super) fn window_clause(&mut self, list: &[ast::Node]) -> Result<()> {
        for (place, window) in list.iter().enumerate() {
            let window = child!(window, WindowDef)?;
            match place {
                0 => self.clause(" WINDOW ", 1),
                _ => self.out += ", ",
            }
            self.out += &format!("{} AS ", quote_identifier(&window.name));
            self.window(window)?;
        }
        Ok(())
    }

    fn window(&mut self, window: &ast::WindowDef) -> Result<()> {
        let mut parts = Vec::new();
        if !window.refname.is_empty() {
            parts.push(quote_identifier(&window.refname).into_owned());
        }
        let mut targets = Targets::new(Vec::new());
        parts.push(self.aside(|writer| {
            for (place, key) in window.partition_clause.iter().enumerate() {
                writer.out += if place == 0 { "PARTITION BY " } else { ", " };
                let index =
                    writer
                        .binder
                        .target_for(key.required()?, Clause::WindowKey, &mut targets)?;
                writer.key(&targets.all[index].term.expr)?;
            }
            Ok(())
        })?);
        let order = self
            .binder
            .sort_keys(&window.order_clause, Clause::WindowKey, &mut targets)?;
        let keys = order
            .into_iter()
            .map(|(index, order)| (targets.all[index].term.expr.clone(), order));
        let keys = Vec::from_iter(keys);
        parts.push(self.aside(|writer| writer.order_by(&keys))?);
        if has_frame(window) {
            parts.push(self.aside(|writer| writer.frame(window))?);
        }
        parts.retain(|part| !part.is_empty());
        self.out += &format!("({})", parts.join(" "));
        Ok(())
    }

    fn frame(&mut self, window: &ast::WindowDef) -> Result<()> {
        let has = |bit: i32| window.frame_options & bit != 0;
        self.out += match (has(ROWS), has(GROUPS)) {
            (true, _) => "ROWS ",
            (_, true) => "GROUPS ",
            _ => "RANGE ",
        };
        self.out += if has(BETWEEN) { "BETWEEN " } else { "" };
        let start = if has(START_CURRENT_ROW) {
            "CURRENT ROW"
        } else {
            "UNBOUNDED PRECEDING"
        };
        self.edge(&window.start_offset, has(START_PRECEDING), start)?;
        if has(BETWEEN) {
            self.out += " AND ";
            let end = if has(END_CURRENT_ROW) {
                "CURRENT ROW"
            } else {
                "UNBOUNDED FOLLOWING"
            };
            self.edge(&window.end_offset, has(END_PRECEDING), end)?;
        }
        let exclusions = [
            (EXCLUDE_CURRENT_ROW, "CURRENT ROW"),
            (EXCLUDE_GROUP, "GROUP"),
            (EXCLUDE_TIES, "TIES"),
        ];
        if let Some((_, rows)) = exclusions.into_iter().find(|(bit, _)| has(*bit)) {
            self.out += &format!(" EXCLUDE {rows}");
        }
        Ok(())
    }

    /// `fixed` is written if there is no offset.
    fn edge(&mut self, offset: &impl Child, precedes: bool, fixed: &str) -> Result<()> {
        let Some(offset) = offset.optional() else {
            self.out += fixed;
            return Ok(());
        };
        let offset = self
            .binder
            .expression_in(Clause::Frame("window frame"), offset)?;
        self.plain(&offset.expr)?;
        self.out += if precedes { " PRECEDING" } else { " FOLLOWING" };
        Ok(())
    }
}
