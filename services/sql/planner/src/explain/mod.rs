//! Shows a plan as an indented tree, in the style of PostgreSQL's `EXPLAIN (COSTS OFF)`.

mod nodes;
mod scans;

use std::collections::BTreeMap;

use dsql_expr::{ColumnId, Expr, display};
use dsql_logical::TableRef;
use dsql_types::text::quote_identifier;
use dsql_types::{Io, Result, check_depth};

use crate::Plan;
use crate::physical::Node;

/// The lines of `EXPLAIN`. `verbose` names each column's table even if there is only one.
pub fn explain(plan: &Plan, verbose: bool, io: Io) -> Result<Vec<String>> {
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
        root.details.insert(0, format!("Output: {output}"));
    }
    for (title, node) in attached {
        root.attached.push((title, printer.describe(node)?));
    }
    let mut lines = Vec::new();
    root.write(None, &mut lines);
    Ok(lines)
}

/// One node as it is shown.
#[derive(Default)]
struct Item {
    title: String,
    details: Vec<String>,
    /// Subqueries and CTEs, under their headings.
    attached: Vec<(String, Item)>,
    inputs: Vec<Item>,
}

impl Item {
    fn new(title: impl Into<String>, inputs: impl IntoIterator<Item = Item>) -> Self {
        Self {
            title: title.into(),
            inputs: inputs.into_iter().collect(),
            ..Self::default()
        }
    }

    /// Adds a line, unless it would say nothing.
    fn with(mut self, label: &str, text: String) -> Self {
        if !text.is_empty() {
            self.details.push(format!("{label}: {text}"));
        }
        self
    }

    /// `arrow` is the column of this item's arrow. The root has none.
    fn write(&self, arrow: Option<usize>, lines: &mut Vec<String>) {
        lines.push(match arrow {
            Some(indent) => format!("{:indent$}->  {}", "", self.title),
            None => self.title.clone(),
        });
        let indent = arrow.map_or(2, |arrow| arrow + 6);
        for detail in &self.details {
            lines.push(format!("{:indent$}{detail}", ""));
        }
        for (title, item) in &self.attached {
            lines.push(format!("{:indent$}{title}", ""));
            item.write(Some(indent + 2), lines);
        }
        for input in &self.inputs {
            input.write(Some(indent), lines);
        }
    }
}

struct Printer<'a> {
    plan: &'a Plan,
    io: Io<'a>,
    verbose: bool,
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
