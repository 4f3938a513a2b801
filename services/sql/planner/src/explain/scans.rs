//! Shows how a table is read, and what of that storage does.

use dsql_logical::TableRef;
use dsql_types::Result;
use dsql_types::text::quote_identifier;

use super::item::NODE_TYPE;
use super::{Item, Printer};
use crate::physical::{PushedOutput, Scan};

impl Printer<'_> {
    pub(super) fn scan(&self, scan: &Scan) -> Result<Item> {
        let mut item = self
            .scan_heading(scan)
            .with("Index Cond", self.conditions(&scan.bound_conditions)?);
        if scan.merges_buckets() {
            item = item.with("Merged Buckets", scan.index().buckets.to_string());
        }
        if let Some(pushed) = &scan.pushed {
            item = item.with("Pushed Filter", self.conditions(&pushed.conditions)?);
            if pushed.output == PushedOutput::Columns {
                let ids: Vec<_> = scan.columns.iter().map(|column| column.id).collect();
                item = item.with("Pushed Projection", format!("({})", self.columns(&ids)));
            }
        }
        if let Some(limit) = scan.limit.as_ref().filter(|_| !scan.point) {
            let parts = self.list([&limit.count].into_iter().chain(&limit.offset))?;
            item = item.with("Pushed Limit", parts.join(" + "));
        }
        Ok(item.with("Filter", self.conditions(&scan.filter)?))
    }

    fn scan_heading(&self, scan: &Scan) -> Item {
        let heading = |kind: &str, using: &str| {
            Item::new(format!("{kind}{using} on {}", self.table(&scan.table)), [])
                .with_part(NODE_TYPE, kind)
                .with_part("Relation Name", &scan.table.table.name)
                .with_part("Alias", &scan.table.alias)
        };
        let (primary, index) = (scan.index == 0, scan.index());
        if primary && scan.bound_conditions.is_empty() && !scan.reverse {
            return heading("Seq Scan", "");
        }
        let only = if primary || scan.fetches_rows {
            ""
        } else {
            " Only"
        };
        let access = if scan.point { "Lookup" } else { "Scan" };
        let backward = if scan.reverse { " Backward" } else { "" };
        let name = quote_identifier(&index.name);
        heading(
            &format!("Index{only} {access}"),
            &format!("{backward} using {name}"),
        )
        .with_part("Index Name", &index.name)
        .with_part(
            "Scan Direction",
            if scan.reverse { "Backward" } else { "Forward" },
        )
    }

    pub(super) fn table(&self, table: &TableRef) -> String {
        let mut text = quote_identifier(&table.table.name).into_owned();
        if self.verbose {
            text = format!("{}.{text}", quote_identifier(&table.schema_name));
        }
        if table.alias != table.table.name {
            text = format!("{text} {}", quote_identifier(&table.alias));
        }
        text
    }
}
