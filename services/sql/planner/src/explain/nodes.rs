//! The title and details of each kind of node.

use dsql_expr::AggregateCall;
use dsql_logical::{Action, JoinKind, SetKind};
use dsql_types::{Result, check_depth};

use super::item::NODE_TYPE;
use super::{Item, Printer, all_of};
use crate::physical::{Aggregate, HashJoin, Node, Sort, Write};

pub fn inputs(node: &Node) -> Vec<&Node> {
    match node {
        Node::Scan(_)
        | Node::SystemScan(_)
        | Node::Values(_)
        | Node::Input(_)
        | Node::Functions(_)
        | Node::CteScan(_)
        | Node::WorkTableScan(_) => Vec::new(),
        Node::Recursive(node) => vec![&node.start.node, &node.step.node],
        Node::Filter(node) | Node::Gate(node) => vec![&node.input],
        Node::Compute(node) => vec![&node.input],
        Node::NestedLoop(join) => vec![&join.left, &join.right],
        Node::HashJoin(join) => vec![&join.left, &join.right],
        Node::LookupJoin(join) => vec![&join.left],
        Node::Aggregate(node) => vec![&node.input],
        Node::Window(node) => vec![&node.input],
        Node::Sort(node) => vec![&node.input],
        Node::Distinct(node) => vec![&node.input],
        Node::Limit(node) => vec![&node.input],
        Node::Append(node) => node.inputs.iter().map(|input| &input.node).collect(),
        Node::SetOperation(node) => vec![&node.left.node, &node.right.node],
        Node::Lock(node) => vec![&node.input],
        Node::Write(node) => vec![&node.input],
        Node::Measured(node) => vec![&node.input],
    }
}

impl Printer<'_> {
    pub(super) fn describe(&mut self, node: &Node) -> Result<Item> {
        check_depth()?;
        let below = inputs(node).into_iter().map(|input| self.describe(input));
        let mut below = below.collect::<Result<Vec<Item>>>()?;
        Ok(match node {
            Node::Scan(scan) => self.scan(scan)?,
            Node::SystemScan(scan) => {
                Item::new(format!("System Scan on {}", self.table(&scan.table)), below)
            }
            Node::Values(values) if values.rows.len() == 1 => Item::new("Result", below),
            Node::Values(_) => Item::new("Values Scan", below),
            Node::Input(_) => Item::new("Copy Input", below),
            Node::Functions(functions) => {
                let calls = self.list(functions.calls.iter().map(|(_, call)| call))?;
                Item::new("Function Scan", below).with("Function Call", calls.join(", "))
            }
            Node::CteScan(scan) => {
                let name = self.plan.ctes[scan.id].as_ref().map_or("", |cte| &cte.name);
                Item::new(format!("CTE Scan on {name}"), below)
            }
            Node::WorkTableScan(_) => Item::new("WorkTable Scan", below),
            Node::Recursive(_) => Item::new("Recursive Union", below),
            Node::Filter(filter) => below
                .remove(0)
                .with("Filter", self.expr(&filter.condition)?),
            Node::Gate(gate) => {
                Item::new("Result", below).with("One-Time Filter", self.expr(&gate.condition)?)
            }
            Node::Compute(compute) => {
                for (id, expr) in &compute.columns {
                    self.define(*id, self.expr(expr)?);
                }
                below.remove(0)
            }
            Node::NestedLoop(join) => Item::new(nested_loop_title(join.kind), below),
            Node::HashJoin(join) => self.hash_join(join, below)?,
            Node::LookupJoin(join) => {
                below.push(self.scan(&join.right)?);
                Item::new(format!("Lookup {}", join_title(join.kind)), below)
            }
            Node::Aggregate(aggregate) => self.aggregate(aggregate, below)?,
            Node::Window(node) => {
                for (id, call) in &node.window.calls {
                    self.define(*id, format!("{} OVER (?)", self.call(call)?));
                }
                Item::new("WindowAgg", below)
            }
            Node::Sort(sort) => self.sort(sort, below),
            Node::Distinct(distinct) => {
                Item::new("Unique", below).with("Unique Key", self.columns(&distinct.on))
            }
            Node::Limit(_) => Item::new("Limit", below),
            Node::Append(_) => Item::new("Append", below),
            Node::SetOperation(operation) => {
                let name = match operation.kind {
                    SetKind::Intersect => "Intersect",
                    _ => "Except",
                };
                let all = if operation.all { " All" } else { "" };
                Item::new(format!("HashSetOp {name}{all}"), below)
            }
            Node::Measured(node) => {
                let mut item = below.remove(0);
                item.set_estimate(self.explanation.costs.then_some(node));
                if let Some(measurements) = &self.explanation.measurements {
                    let measurement = measurements.get(node.slot).copied().unwrap_or_default();
                    item.add_measurement(measurement, self.explanation.timing);
                }
                item
            }
            Node::Lock(_) => Item::new("LockRows", below),
            Node::Write(write) => self.write(write, below),
        })
    }

    fn hash_join(&self, join: &HashJoin, mut below: Vec<Item>) -> Result<Item> {
        let (title, holder) = match join.left_keys.is_empty() {
            true => (nested_loop_title(join.kind), "Materialize"),
            false => (format!("Hash {}", join_title(join.kind)), "Hash"),
        };
        let right = Item::new(holder, below.pop());
        below.push(right);
        let sides = self.list(&join.left_keys)?.into_iter();
        let sides = sides.zip(self.list(&join.right_keys)?);
        let keys = sides.map(|(left, right)| format!("({left} = {right})"));
        Ok(Item::new(title, below)
            .with("Hash Cond", all_of(keys.collect()))
            .with("Join Filter", self.conditions(&join.condition)?))
    }

    fn aggregate(&mut self, aggregate: &Aggregate, mut below: Vec<Item>) -> Result<Item> {
        let keys = self.list(aggregate.group_by.iter().map(|(_, expr)| expr))?;
        let calls = aggregate.aggregates.iter().map(|(_, call)| self.call(call));
        let calls = calls.collect::<Result<Vec<_>>>()?;
        let mut title = String::from(if keys.is_empty() { "" } else { "Hash" }) + "Aggregate";
        if aggregate.merges {
            title.insert_str(0, "Finalize ");
            let scan = below.remove(0).with("Pushed Group Key", keys.join(", "));
            below.push(scan.with("Pushed Aggregate", calls.join(", ")));
        }
        let mut item = Item::new(title, below);
        for omitted in &aggregate.sets {
            let kept = (1..keys.len()).filter(|place| !omitted.contains(place));
            let kept: Vec<&str> = kept.map(|place| keys[place].as_str()).collect();
            item = item.with("Grouping Set", format!("({})", kept.join(", ")));
        }
        if aggregate.sets.is_empty() {
            item = item.with("Group Key", keys.join(", "));
        }
        let ids = aggregate.group_by.iter().map(|(id, _)| *id);
        let ids = ids.chain(aggregate.aggregates.iter().map(|(id, _)| *id));
        for (id, definition) in ids.zip(keys.into_iter().chain(calls)) {
            self.define(id, definition);
        }
        Ok(item)
    }

    fn call(&self, call: &AggregateCall) -> Result<String> {
        let args = match call.args.is_empty() && call.function.name == "count" {
            true => "*".into(),
            false => self.list(&call.args)?.join(", "),
        };
        let distinct = if call.distinct { "DISTINCT " } else { "" };
        let mut text = format!("{}({distinct}{args})", call.function.name);
        if let Some(filter) = &call.filter {
            text += &format!(" FILTER (WHERE {})", self.expr(filter)?);
        }
        Ok(text)
    }

    fn sort(&self, sort: &Sort, below: Vec<Item>) -> Item {
        let keys = sort.columns.iter().zip(&sort.orders).map(|(id, order)| {
            let suffix = match (order.descending, order.nulls_first) {
                (false, false) => "",
                (false, true) => " NULLS FIRST",
                (true, true) => " DESC",
                (true, false) => " DESC NULLS LAST",
            };
            self.column(*id) + suffix
        });
        let title = if sort.limit.is_some() {
            "Top-N Sort"
        } else {
            "Sort"
        };
        Item::new(title, below).with("Sort Key", keys.collect::<Vec<_>>().join(", "))
    }

    fn write(&self, write: &Write, below: Vec<Item>) -> Item {
        let (verb, on_conflict) = match &write.action {
            Action::Insert { on_conflict, .. } => ("Insert", on_conflict.as_ref()),
            Action::Update { .. } => ("Update", None),
            Action::Delete { .. } => ("Delete", None),
        };
        let resolution = on_conflict.map_or("", |clause| match clause.update {
            Some(_) => "UPDATE",
            None => "NOTHING",
        });
        Item::new(format!("{verb} on {}", self.table(&write.target)), below)
            .with_part(NODE_TYPE, "ModifyTable")
            .with_part("Operation", verb)
            .with_part("Relation Name", &write.target.table.name)
            .with("Conflict Resolution", resolution.into())
    }
}

fn join_title(kind: JoinKind) -> &'static str {
    match kind {
        JoinKind::Inner => "Join",
        JoinKind::Left => "Left Join",
        JoinKind::Full => "Full Join",
        JoinKind::Semi => "Semi Join",
        JoinKind::Anti => "Anti Join",
    }
}

fn nested_loop_title(kind: JoinKind) -> String {
    match kind {
        JoinKind::Inner => "Nested Loop".into(),
        _ => format!("Nested Loop {}", join_title(kind)),
    }
}
