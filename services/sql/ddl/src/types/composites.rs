//! `CREATE TYPE ... AS (...)`, and changing its attributes.

use dsql_catalog::{Definition, UserType};
use dsql_parser::Node;
use dsql_parser::ast::{self, AlterTableType as Action};
use dsql_types::{Attribute, Result, SqlError, TypeKind, sql_error};

use super::{changeable, new_type, require_no_cycle, require_shape_unused, save, type_named};
use crate::editor::{Editor, relation_exists};
use crate::syntax;
use crate::table::require_storable;

/// PostgreSQL's limit.
const MAX_ATTRIBUTES: usize = 1600;

/// A composite type while one statement edits it.
struct Draft {
    user_type: UserType,
    attributes: Vec<Attribute>,
}

pub(super) fn create(editor: &mut Editor, statement: &ast::CompositeTypeStmt) -> Result<()> {
    let name = syntax::required(statement.typevar.as_ref())?;
    let user_type = new_type(editor, name, TypeKind::Composite)?;
    if editor
        .catalog()
        .relation_named(user_type.schema, &name.relname)
        .is_some()
    {
        return Err(relation_exists(&name.relname));
    }
    let mut draft = Draft {
        user_type,
        attributes: Vec::new(),
    };
    for node in syntax::nodes(&statement.coldeflist) {
        if let Node::ColumnDef(definition) = node {
            draft.add(editor, definition)?;
        }
    }
    draft.finish(editor)
}

pub(super) fn alter(editor: &mut Editor, statement: &ast::AlterTableStmt) -> Result<()> {
    let mut draft = Draft::open(editor, statement.relation.as_ref())?;
    require_shape_unused(editor, draft.user_type.ty)?;
    for node in syntax::nodes(&statement.cmds) {
        let Node::AlterTableCmd(command) = node else {
            continue;
        };
        match (command.subtype(), syntax::inner(&command.def)) {
            (Action::AtAddColumn, Some(Node::ColumnDef(definition))) => {
                draft.add(editor, definition)?
            }
            (Action::AtAlterColumnType, Some(Node::ColumnDef(definition))) => {
                let at = draft.position(&command.name)?;
                draft.attributes[at] = draft.bind(editor, &command.name, definition)?;
            }
            (Action::AtDropColumn, _) => match draft.position(&command.name) {
                Ok(at) => draft.remove(editor, at)?,
                Err(missing) => editor.skip_if(command.missing_ok, missing)?,
            },
            _ => return Err(SqlError::unsupported("this form of ALTER TYPE")),
        }
    }
    draft.finish(editor)
}

pub(super) fn rename_attribute(editor: &mut Editor, statement: &ast::RenameStmt) -> Result<()> {
    let mut draft = Draft::open(editor, statement.relation.as_ref())?;
    let at = draft.position(&statement.subname)?;
    draft.require_free(&statement.newname)?;
    draft.attributes[at].name = statement.newname.as_str().into();
    draft.finish(editor)
}

impl Draft {
    fn open(editor: &Editor, name: Option<&ast::RangeVar>) -> Result<Self> {
        let name = syntax::required(name)?;
        let path = [&name.catalogname, &name.schemaname, &name.relname].map(String::as_str);
        let path: Vec<_> = path.into_iter().filter(|part| !part.is_empty()).collect();
        // To PostgreSQL a composite type is a relation, and no other type is.
        let ty = type_named(editor, &path).ok().filter(|ty| ty.is_record());
        let missing = || {
            sql_error!(
                UNDEFINED_TABLE,
                "relation \"{}\" does not exist",
                path.join(".")
            )
        };
        let user_type = changeable(editor, ty.ok_or_else(missing)?, Some(TypeKind::Composite))?;
        let attributes = editor.context().io.names.attributes(user_type.ty)?;
        Ok(Self {
            user_type,
            attributes,
        })
    }

    fn finish(mut self, editor: &mut Editor) -> Result<()> {
        self.user_type.definition = Definition::Composite(self.attributes);
        save(editor, self.user_type)
    }

    fn add(&mut self, editor: &Editor, definition: &ast::ColumnDef) -> Result<()> {
        self.require_free(&definition.colname)?;
        if self.attributes.len() == MAX_ATTRIBUTES {
            return Err(sql_error!(
                TOO_MANY_COLUMNS,
                "tables can have at most {MAX_ATTRIBUTES} columns"
            ));
        }
        self.attributes
            .push(self.bind(editor, &definition.colname, definition)?);
        Ok(())
    }

    /// Comments go by position, so those of the later attributes move up with them.
    fn remove(&mut self, editor: &mut Editor, at: usize) -> Result<()> {
        self.attributes.remove(at);
        editor.annotate(self.user_type.oid, |annotation| {
            let mut later = annotation.comments.split_off(&(at + 1));
            later.remove(&(at + 1));
            let moved = later
                .into_iter()
                .map(|(position, text)| (position - 1, text));
            annotation.comments.extend(moved);
        })
    }

    fn bind(&self, editor: &Editor, name: &str, definition: &ast::ColumnDef) -> Result<Attribute> {
        let (context, own) = (editor.context(), self.user_type.ty);
        let (ty, modifier) =
            dsql_binder::bind_type(syntax::required(definition.type_name.as_ref())?, context)?;
        require_storable(name, ty)?;
        if let Some(clause) = &definition.coll_clause {
            syntax::check_collation(&clause.collname, context.io.names.base_type(ty)?)?;
        }
        require_no_cycle(editor, own, ty)?;
        Ok(Attribute {
            name: name.into(),
            ty,
            modifier,
        })
    }

    fn position(&self, name: &str) -> Result<usize> {
        let found = self
            .attributes
            .iter()
            .position(|attribute| attribute.name == name);
        found.ok_or_else(|| {
            let relation = &self.user_type.name;
            sql_error!(
                UNDEFINED_COLUMN,
                "column \"{name}\" of relation \"{relation}\" does not exist"
            )
        })
    }

    fn require_free(&self, name: &str) -> Result<()> {
        if self.position(name).is_err() {
            return Ok(());
        }
        let relation = &self.user_type.name;
        Err(sql_error!(
            DUPLICATE_COLUMN,
            "column \"{name}\" of relation \"{relation}\" already exists"
        ))
    }
}
