//! What a view adds to a table's descriptor.
//!
//! Its query is kept as the text that the user wrote, with holes where that names another object.
//! Filling the holes with today's names gives SQL that means what it meant at first, whatever has
//! been renamed since, and whatever the search path is.

use std::sync::Arc;

use dsql_types::{Oid, Type, Value};
use serde::{Deserialize, Serialize};

use crate::{Catalog, Table};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct View {
    /// The identifier of its row in `pg_rewrite`.
    pub rule: Oid,
    pub query: ViewQuery,
    /// As `reloptions` shows them.
    pub options: Vec<(String, String)>,
    /// False for a materialized view that has not been filled.
    pub populated: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ViewQuery {
    pub pieces: Vec<Piece>,
    /// The names that the text gives its columns, which the view may call otherwise.
    pub labels: Vec<String>,
    pub uses: Vec<Use>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Piece {
    Text(String),
    /// An item of `FROM`, with the names by which the text knows it and each of its positions.
    Relation {
        oid: Oid,
        alias: String,
        columns: Vec<String>,
    },
    Type(Type),
    Routine(Oid),
    /// The name of a function of an extension.
    Extension(String),
    /// A string whose reading depends on settings or on the catalog, as it was read at first.
    Literal(Value, Type),
}

/// An object that the view needs, or one column of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Use {
    pub object: Oid,
    pub column: Option<usize>,
}

impl View {
    pub fn option(&self, name: &str) -> Option<&str> {
        let found = self.options.iter().find(|(own, _)| own == name);
        found.map(|(_, value)| value.as_str())
    }

    /// Whether the view's own conditions must be tested before those of its readers.
    pub fn is_barrier(&self) -> bool {
        self.option("security_barrier") == Some("true")
    }
}

impl Table {
    /// Its view, unless that is materialized.
    pub fn plain_view(&self) -> Option<&View> {
        self.view.as_deref().filter(|_| self.primary.is_none())
    }

    /// The word for it in messages.
    pub fn kind(&self) -> &'static str {
        match (&self.view, &self.primary) {
            (None, _) => "table",
            (Some(_), None) => "view",
            (Some(_), Some(_)) => "materialized view",
        }
    }
}

impl Catalog {
    /// The database's views, materialized ones too, in the order in which they were made.
    pub fn views(&self, database: Oid) -> Vec<(&Arc<Table>, &View)> {
        let tables = self
            .schemas(database)
            .flat_map(|schema| self.tables(schema.oid));
        let mut views: Vec<_> = tables
            .filter_map(|table| Some((table, table.view.as_deref()?)))
            .collect();
        views.sort_by_key(|(table, _)| table.oid);
        views
    }
}
