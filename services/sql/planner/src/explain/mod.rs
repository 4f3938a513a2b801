//! Shows a plan as an indented tree, or as JSON, in the style of PostgreSQL's `EXPLAIN`.

mod item;
mod nodes;
mod scans;

use std::collections::BTreeMap;
use std::time::Duration;

use dsql_expr::{ColumnId, Expr, display};
use dsql_logical::TableRef;
use dsql_types::text::quote_identifier;
use dsql_types::{Io, Result, check_depth};

use self::item::Item;
use crate::Plan;
use crate::physical::{Measurement, Node};

/// What `EXPLAIN` is to show, and what was measured for it.
#[derive(Default)]
pub struct Explanation {
    /// Names each column's table even if there is only one.
    pub verbose: bool,
    pub costs: bool,
    pub timing: bool,
    pub json: bool,
    /// Set if the plan has run. Nodes that never started may be missing from the end.
    pub measurements: Option<Vec<Measurement>>,
    /// The named times of the summary.
    pub times: Vec<(&'static str, Duration)>,
}

/// The rows of `EXPLAIN`: a line each, or one JSON document.
pub fn explain(plan: &Plan, explanation: &Explanation, io: Io) -> Result<Vec<String>> {
    let root = describe_plan(plan, explanation, io)?;
    let times = explanation.times.iter();
    let times = times.map(|(name, time)| (*name, format!("{:.3}", time.as_secs_f64() * 1000.0)));
    if explanation.json {
        let members = [("Plan", root.to_json(None, 4))].into_iter().chain(times);
        return Ok(vec![item::enclose(
            ['[', ']'],
            vec![item::object(members.collect(), 2)],
            0,
        )]);
    }
    let mut lines = Vec::new();
    root.write_text(None, &mut lines);
    lines.extend(times.map(|(name, time)| format!("{name}: {time} ms")));
    Ok(lines)
}

fn describe_plan(plan: &Plan, explanation: &Explanation, io: Io) -> Result<Item> {
    let verbose = explanation.verbose;
    let subqueries = plan.subqueries.iter().enumerate();
    let subqueries = subqueries.filter_map(|(id, subplan)| {
        let subplan = subplan.as_ref()?;
        let once = match subplan.dependencies.outer.is_empty() {
            true => " (run once)",
            false => "",
        };
        Some((format!("SubPlan {}{once}", id + 1), &subplan.output.node))
    });
    let ctes = plan.ctes.iter().flatten();
    let ctes = ctes.map(|cte| (format!("CTE {}", cte.name), &cte.plan.output.node));
    let attached: Vec<(String, &Node)> = ctes.chain(subqueries).collect();

    let mut printer = Printer {
        plan,
        io,
        verbose,
        explanation,
        tables: Vec::new(),
        computed: BTreeMap::new(),
    };
    printer.collect_names(&plan.root.node)?;
    for (_, node) in &attached {
        printer.collect_names(node)?;
    }
    let mut root = printer.describe(&plan.root.node)?;
    if verbose && plan.fields.is_some() {
        let output = printer.columns(&plan.root.columns);
        root.details.insert(0, ("Output", output));
    }
    for (title, node) in attached {
        root.attached.push((title, printer.describe(node)?));
    }
    Ok(root)
}

struct Printer<'a> {
    plan: &'a Plan,
    io: Io<'a>,
    verbose: bool,
    explanation: &'a Explanation,
    tables: Vec<&'a TableRef>,
    /// How the computed columns are shown: as their definitions.
    computed: BTreeMap<ColumnId, String>,
}

/// A longer definition is shown by its column's name, or nesting could double it at each level.
const MAX_DEFINITION_BYTES: usize = 200;

impl<'a> Printer<'a> {
    fn collect_names(&mut self, node: &'a Node) -> Result<()> {
        check_depth()?;
        let table = match node {
            Node::Scan(scan) => Some(&scan.table),
            Node::SystemScan(scan) => Some(&scan.table),
            Node::LookupJoin(join) => Some(&join.right.table),
            _ => None,
        };
        let known = |table: &&TableRef| self.tables.iter().any(|t| t.columns == table.columns);
        self.tables.extend(table.filter(|table| !known(table)));
        nodes::inputs(node)
            .into_iter()
            .try_for_each(|input| self.collect_names(input))
    }

    fn define(&mut self, id: ColumnId, definition: String) {
        if definition.len() <= MAX_DEFINITION_BYTES {
            self.computed.insert(id, definition);
        }
    }

    fn column(&self, id: ColumnId) -> String {
        if let Some(definition) = self.computed.get(&id) {
            return definition.clone();
        }
        let name = quote_identifier(&self.plan.columns[id.0 as usize].name);
        match self.tables.iter().find(|table| table.columns.contains(&id)) {
            Some(table) if self.verbose || self.tables.len() > 1 => {
                format!("{}.{name}", quote_identifier(&table.alias))
            }
            _ => name.into_owned(),
        }
    }

    fn columns(&self, ids: &[ColumnId]) -> String {
        let names: Vec<String> = ids.iter().map(|id| self.column(*id)).collect();
        names.join(", ")
    }

    fn expr(&self, expr: &Expr) -> Result<String> {
        display::to_sql(expr, &|id| self.column(id), false, self.io)
    }

    fn list<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>) -> Result<Vec<String>> {
        exprs.into_iter().map(|expr| self.expr(expr)).collect()
    }

    fn conditions<'e>(&self, terms: impl IntoIterator<Item = &'e Expr>) -> Result<String> {
        Ok(all_of(self.list(terms)?))
    }
}

fn all_of(terms: Vec<String>) -> String {
    match terms.len() {
        0 | 1 => terms.concat(),
        _ => format!("({})", terms.join(" AND ")),
    }
}
