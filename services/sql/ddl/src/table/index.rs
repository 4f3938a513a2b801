//! Adds an index to a table's descriptor.

use dsql_catalog::{
    Adoption, Catalog, Deferral, Exclusion, Index, IndexConstraint, IndexKey, IndexMethod, Options,
    ROW_ID, Table,
};
use dsql_expr::{ColumnId, Expr, ExprKind, Form};
use dsql_types::{Result, SortOrder, Type, sql_error};

use super::{Draft, require_free_constraint_name};
use crate::job::{self, Build};
use crate::names;

/// PostgreSQL's limit on key and included columns together.
const MAX_INDEX_COLUMNS: usize = 32;

pub(super) struct IndexSpec<'a> {
    /// Empty to have one generated.
    pub name: &'a str,
    pub method: Option<IndexMethod>,
    pub options: Options,
    pub keys: Vec<IndexKey>,
    pub exclusions: Vec<Exclusion>,
    pub include: Vec<usize>,
    pub predicate: Option<Expr>,
    pub unique: bool,
    pub nulls_distinct: bool,
    pub constraint: bool,
    pub deferral: Deferral,
    pub primary: bool,
    pub buckets: Option<u16>,
}

impl IndexSpec<'_> {
    /// Whether this constraint makes a later one of the same statement needless.
    pub fn implies(&self, other: &Self) -> bool {
        let columns = self.keys.iter().map(IndexKey::column);
        !other.primary
            && columns.eq(other.keys.iter().map(IndexKey::column))
            && self.include == other.include
            && (other.buckets.is_none() || other.buckets == self.buckets)
            && self.deferral == other.deferral
            && self.nulls_distinct == other.nulls_distinct
    }
}

impl Draft<'_, '_> {
    pub(super) fn add_index(&mut self, spec: IndexSpec) -> Result<()> {
        if spec.keys.len() + spec.include.len() > MAX_INDEX_COLUMNS {
            return Err(sql_error!(
                TOO_MANY_COLUMNS,
                "cannot use more than {MAX_INDEX_COLUMNS} columns in an index"
            ));
        }
        if !spec
            .method
            .as_ref()
            .is_some_and(IndexMethod::is_only_recorded)
        {
            for key in &spec.keys {
                require_ordered(self.editor.context().io.names.base_type(key.expr.ty)?)?;
            }
        }
        let name = match spec.name {
            "" => self.choose_index_name(&spec),
            name => name.to_owned(),
        };
        self.require_free_relation_name(&name)?;
        let index = Index {
            oid: self.editor.new_oid()?,
            name,
            store: self.editor.new_store()?,
            buckets: match spec.primary {
                true => self.primary_buckets(spec.buckets)?,
                false => spec.buckets.unwrap_or(1),
            },
            method: spec.method,
            options: spec.options,
            keys: spec.keys,
            exclusions: spec.exclusions,
            row_key: Vec::new(),
            include: spec.include,
            holds_row: false,
            predicate: spec.predicate,
            unique: spec.unique,
            nulls_distinct: spec.nulls_distinct,
            constraint: None,
            readable: self.build != Build::Job,
        };
        if spec.constraint {
            return self.add_constraint_index(index, spec.primary, spec.deferral, None);
        }
        self.table.indexes.push(index);
        Ok(())
    }

    pub(super) fn add_constraint_index(
        &mut self,
        mut index: Index,
        primary: bool,
        deferral: Deferral,
        adoption: Option<Adoption>,
    ) -> Result<()> {
        if primary && self.table.primary_key().is_some() {
            return Err(sql_error!(
                INVALID_TABLE_DEFINITION,
                "multiple primary keys for table \"{}\" are not allowed",
                self.table.name
            ));
        }
        require_free_constraint_name(&self.table, &index.name)?;
        let oid = self.editor.new_oid()?;
        index.constraint = Some(IndexConstraint {
            oid,
            primary,
            deferral,
            adoption,
        });
        if deferral.is_deferrable() {
            index.unique = false;
            for position in key_columns(&index) {
                self.table.columns[position].not_null |= primary;
            }
            self.table.indexes.push(index);
            return Ok(());
        }
        index.holds_row = primary;
        if primary && index.readable {
            index.row_key = key_columns(&index);
            for &position in &index.row_key {
                self.table.columns[position].not_null = true;
            }
            self.buckets = index.buckets;
            self.table.primary = Some(index);
            return Ok(());
        }
        if primary {
            job::require_no_builds(&self.table)?;
        }
        self.table.indexes.push(index);
        Ok(())
    }

    /// The primary index of a table that has no primary key.
    pub(super) fn hidden_primary(&mut self) -> Result<Index> {
        Ok(Index {
            oid: self.editor.new_oid()?,
            name: String::new(),
            store: self.editor.new_store()?,
            buckets: self.buckets,
            method: None,
            options: Options::new(),
            exclusions: Vec::new(),
            keys: vec![column_key(&self.table, ROW_ID, SortOrder::default())],
            row_key: vec![ROW_ID],
            include: Vec::new(),
            holds_row: true,
            predicate: None,
            unique: true,
            nulls_distinct: true,
            constraint: None,
            readable: true,
        })
    }

    fn choose_index_name(&self, spec: &IndexSpec) -> String {
        let table = &self.table;
        let keys = spec
            .keys
            .iter()
            .map(|key| label(table, self.editor.catalog(), &key.expr).unwrap_or("expr"));
        let included = spec
            .include
            .iter()
            .map(|&position| &*table.columns[position].name);
        let columns = names::of_columns(keys.chain(included));
        let taken = |name: &str| self.relation_name_taken(name) || self.constraint_name_taken(name);
        match (spec.constraint, spec.primary) {
            (false, _) => self.choose_relation_name(&columns, "idx"),
            _ if !spec.exclusions.is_empty() => names::choose(&table.name, &columns, "excl", taken),
            (true, false) => names::choose(&table.name, &columns, "key", taken),
            (true, true) => names::choose(&table.name, "", "pkey", taken),
        }
    }
}

/// What a key contributes to the generated name of its index.
fn label<'a>(table: &'a Table, catalog: &'a Catalog, expr: &Expr) -> Option<&'a str> {
    match &expr.kind {
        ExprKind::Routine { routine, .. } => Some(&catalog.routine(routine.oid)?.name),
        ExprKind::Column(id) => Some(&table.columns[id.0 as usize].name),
        ExprKind::Call { function, .. }
            if matches!(function.form, Form::Function | Form::Extension) =>
        {
            Some(function.0.name)
        }
        ExprKind::Cast { input, .. } => {
            label(table, catalog, input).or(expr.ty.info().map(|info| info.name))
        }
        ExprKind::Element { array, .. } | ExprKind::Slice { array, .. } => {
            label(table, catalog, array)
        }
        ExprKind::Case { otherwise, .. } => label(table, catalog, otherwise).or(Some("case")),
        ExprKind::Coalesce(_) => Some("coalesce"),
        ExprKind::NullIf { .. } => Some("nullif"),
        ExprKind::Greatest(_) => Some("greatest"),
        ExprKind::Least(_) => Some("least"),
        ExprKind::Array(_) => Some("array"),
        _ => None,
    }
}

pub(super) fn require_ordered(ty: Type) -> Result<()> {
    if dsql_binder::is_ordered(ty) {
        return Ok(());
    }
    Err(sql_error!(
        UNDEFINED_OBJECT,
        "data type {ty} has no default operator class for access method \"btree\""
    ))
}

pub(super) fn column_key(table: &Table, position: usize, order: SortOrder) -> IndexKey {
    let column = &table.columns[position];
    let expr = Expr::column(ColumnId(position as u32), column.ty, column.modifier);
    IndexKey { expr, order }
}

/// The positions of the keys that are plain columns.
pub(crate) fn key_columns(index: &Index) -> Vec<usize> {
    index.keys.iter().filter_map(IndexKey::column).collect()
}

/// The keys and the predicate.
pub(crate) fn index_expressions(index: &Index) -> impl Iterator<Item = &Expr> {
    index
        .keys
        .iter()
        .map(|key| &key.expr)
        .chain(&index.predicate)
}
