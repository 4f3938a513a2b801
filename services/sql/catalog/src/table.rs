//! A table with its columns, indexes and constraints.

use std::sync::Arc;

use dsql_expr::{Expr, Host};
use dsql_types::{Modifier, Oid, Result, SortOrder, Type, Value};
use serde::{Deserialize, Serialize};

use crate::{
    ColumnTuning, Deferral, Exclusion, ForeignKey, OnCommit, Options, Reference, TableTuning,
    Trigger, View,
};

/// The position of the hidden `bigint` column that keys a table with no primary key.
pub const ROW_ID: usize = 0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Table {
    pub oid: Oid,
    pub schema: Oid,
    pub name: String,
    /// By position, which is PostgreSQL's `attnum` and never changes. The first is [`ROW_ID`],
    /// which is NULL where a primary key makes it needless.
    pub columns: Vec<Column>,
    /// Holds the rows. `None` for a view or a system relation, whose rows are computed.
    pub primary: Option<Index>,
    pub indexes: Vec<Index>,
    pub checks: Vec<Check>,
    pub view: Option<Arc<View>>,
    pub on_commit: OnCommit,
    /// Only to be shown: the rows are as durable as any.
    pub unlogged: bool,
    pub foreign_keys: Vec<ForeignKey>,
    /// The foreign keys that have this table as their parent.
    pub referenced_by: Vec<Reference>,
    /// In the order of their names, in which they fire.
    pub triggers: Vec<Trigger>,
    #[serde(default)]
    pub tuning: TableTuning,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Column {
    pub name: String,
    pub ty: Type,
    pub modifier: Modifier,
    /// False for [`ROW_ID`] and for dropped columns. New rows hold NULL in dropped columns.
    pub visible: bool,
    pub not_null: bool,
    /// Of the column's type. An identity column has the call of `nextval` here.
    #[serde(with = "crate::flat::optional")]
    pub default: Option<Expr>,
    pub identity: Option<Identity>,
    /// Computes it from the other columns of each row that is written.
    #[serde(with = "crate::flat::optional")]
    pub generated: Option<Expr>,
    /// Its value in rows that were written before it was added.
    pub missing: Value,
    #[serde(default)]
    pub tuning: ColumnTuning,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Identity {
    Always,
    ByDefault,
}

/// One ordered copy of the rows, or of some of their columns.
///
/// An entry's value is a row in which columns keep their positions and those that are not
/// stored are NULL. Every index is therefore read the same way, and no key is ever decoded.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Index {
    pub oid: Oid,
    /// Empty for an index that users do not see, such as that of a table with no primary key.
    pub name: String,
    pub store: StoreId,
    /// How many hash buckets the entries are spread over. One means that they are not.
    pub buckets: u16,
    /// `None` for `btree` with the default operator classes.
    pub method: Option<IndexMethod>,
    /// Only to be shown.
    #[serde(default)]
    pub options: Options,
    pub keys: Vec<IndexKey>,
    /// One for each key if it is the index of an exclusion constraint.
    #[serde(default)]
    pub exclusions: Vec<Exclusion>,
    /// The primary index's key columns. They follow `keys`, ascending, unless `keys` alone tell
    /// the entry apart: in a unique index, when none of them is a NULL that counts as distinct.
    pub row_key: Vec<usize>,
    /// The columns of `INCLUDE`.
    pub include: Vec<usize>,
    /// Whether entries hold every column, as those of a primary index do.
    pub holds_row: bool,
    #[serde(with = "crate::flat::optional")]
    pub predicate: Option<Expr>,
    pub unique: bool,
    pub nulls_distinct: bool,
    pub constraint: Option<IndexConstraint>,
    /// False while it is being filled: writes maintain it, and reads do not use it.
    pub readable: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct IndexKey {
    #[serde(with = "crate::flat")]
    pub expr: Expr,
    pub order: SortOrder,
}

/// The method and operator classes that an index was asked for with. All are built alike.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct IndexMethod {
    pub name: String,
    /// For each key, its operator class unless that is the default.
    pub classes: Vec<Option<String>>,
    /// The keys of the extensions that its classes come from.
    #[serde(default)]
    pub extensions: Vec<Oid>,
}

impl IndexMethod {
    /// Whether the order of keys is of no use to its queries, so that it has no entries at all.
    pub fn is_only_recorded(&self) -> bool {
        !matches!(self.name.as_str(), "btree" | "hash" | "brin")
    }
}

impl Index {
    pub fn method_name(&self) -> &str {
        self.method.as_ref().map_or("btree", |method| &method.name)
    }

    pub fn has_entries(&self) -> bool {
        let mut method = self.method.iter();
        self.is_exclusion() || !method.any(IndexMethod::is_only_recorded)
    }

    /// Whether PostgreSQL would call it unique, which it does a deferrable one too.
    pub fn is_shown_unique(&self) -> bool {
        self.unique || self.is_deferrable() && !self.is_exclusion()
    }

    /// Whether its entries are in the order of its keys, so that queries can use it.
    pub fn is_ordered(&self) -> bool {
        self.has_entries() && !self.is_exclusion()
    }
}

/// The constraint that an index enforces. It has the index's name.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct IndexConstraint {
    pub oid: Oid,
    pub primary: bool,
    pub deferral: Deferral,
    /// Set while a job carries out `ADD PRIMARY KEY USING INDEX`.
    #[serde(default)]
    pub adoption: Option<Adoption>,
}

/// The unique index whose place a new primary index takes once it is full. Until then the old one
/// keeps duplicates out, and if the job fails it stays.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Adoption {
    pub index: Oid,
    pub takes_name: bool,
}

/// Names the key range of an index. `TRUNCATE` and rewrites move to a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct StoreId(pub u64);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Check {
    pub oid: Oid,
    pub name: String,
    #[serde(with = "crate::flat")]
    pub condition: Expr,
    /// False after `NOT VALID`: writes obey it, and older rows may not.
    pub validated: bool,
    /// Only to be shown, since no table inherits.
    #[serde(default)]
    pub no_inherit: bool,
}

impl Table {
    /// A table with no columns and no store.
    pub fn new(oid: Oid, schema: Oid, name: &str) -> Self {
        Self {
            oid,
            schema,
            name: name.into(),
            columns: Vec::new(),
            primary: None,
            indexes: Vec::new(),
            checks: Vec::new(),
            view: None,
            on_commit: OnCommit::Keep,
            unlogged: false,
            foreign_keys: Vec::new(),
            referenced_by: Vec::new(),
            triggers: Vec::new(),
            tuning: TableTuning::default(),
        }
    }

    pub fn visible_columns(&self) -> impl Iterator<Item = (usize, &Column)> {
        self.columns
            .iter()
            .enumerate()
            .filter(|(_, column)| column.visible)
    }

    pub fn generated_columns(&self) -> impl Iterator<Item = (usize, &Expr)> {
        let columns = self.columns.iter().enumerate();
        columns.filter_map(|(position, column)| Some((position, column.generated.as_ref()?)))
    }

    /// Gives the generated columns of a row their values.
    pub fn generate(&self, row: &mut [Value], host: &mut dyn Host) -> Result<()> {
        for (position, expr) in self.generated_columns() {
            row[position] = expr.eval_on_row(row, host)?;
        }
        Ok(())
    }

    pub fn column_named(&self, name: &str) -> Option<usize> {
        let mut columns = self.visible_columns();
        Some(columns.find(|(_, column)| column.name == name)?.0)
    }

    /// The primary index, then the others.
    pub fn all_indexes(&self) -> impl Iterator<Item = &Index> {
        self.primary.iter().chain(&self.indexes)
    }

    pub fn all_indexes_mut(&mut self) -> impl Iterator<Item = &mut Index> {
        self.primary.iter_mut().chain(&mut self.indexes)
    }

    /// The indexes that users see.
    pub fn named_indexes(&self) -> impl Iterator<Item = &Index> {
        self.all_indexes().filter(|index| !index.name.is_empty())
    }

    pub fn index(&self, oid: Oid) -> Option<&Index> {
        self.all_indexes().find(|index| index.oid == oid)
    }
}

impl Column {
    /// The hidden column at [`ROW_ID`].
    pub fn row_id() -> Self {
        Self {
            visible: false,
            ..Self::new("rowid", Type::INT8, Modifier::NONE)
        }
    }

    /// A visible column with no constraint and no default.
    pub fn new(name: &str, ty: Type, modifier: Modifier) -> Self {
        Self {
            name: name.into(),
            ty,
            modifier,
            visible: true,
            not_null: false,
            default: None,
            identity: None,
            generated: None,
            missing: Value::Null,
            tuning: ColumnTuning::default(),
        }
    }
}

impl IndexKey {
    /// The column's position, unless the key is an expression.
    pub fn column(&self) -> Option<usize> {
        match self.expr.kind {
            dsql_expr::ExprKind::Column(id) => Some(id.0 as usize),
            _ => None,
        }
    }
}
