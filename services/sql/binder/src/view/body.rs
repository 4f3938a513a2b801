//! A routine's `RETURN` or `BEGIN ATOMIC` body, with the schemas that its reader would miss.
//!
//! Its names were looked up along the search path of its creation, and a dump restores it with none.

use std::collections::BTreeMap;

use dsql_catalog::{Piece, Routine};
use dsql_expr::functions::extensions::Extension;
use dsql_parser::{Node, ast};
use dsql_types::text::{self, quote_identifier};
use dsql_types::{Io, Oid, Result, Type, check_depth};

use super::notes::Tokens;
use crate::binder::Binder;
use crate::clause::Clause;
use crate::relation::find_relation;
use crate::syntax::{Child, malformed};
use crate::term::null;
use crate::{Context, Parameters, Precedence, Variable, Variables};

/// What makes a statement of a body.
const HEADING: &str = "CREATE FUNCTION f() ";

struct Arguments<'a>(&'a Routine);

impl Variables for Arguments<'_> {
    fn find(&self, path: &[&str], _: Io) -> Result<Option<Variable>> {
        let name = match path {
            [name] => name,
            [routine, name] if *routine == self.0.name => name,
            _ => return Ok(None),
        };
        let mut numbered = self.0.inputs().zip(1..);
        let found = numbered.find(|(it, number)| it.name == *name || format!("${number}") == *name);
        Ok(found.map(|(parameter, _)| Variable {
            expr: null(parameter.ty),
            fields: None,
        }))
    }

    fn precedence(&self) -> Precedence {
        Precedence::Column
    }
}

/// What the names in a body mean.
#[derive(Default)]
struct Meanings {
    /// Those that have no schema, by their offsets in the whole statement.
    bare: BTreeMap<i32, Piece>,
    objects: Vec<Oid>,
}

/// The relations, types and routines that the body names. `at_creation` has its search path.
pub fn standard_body_uses(routine: &Routine, at_creation: Context) -> Result<Vec<Oid>> {
    Ok(meanings(routine, at_creation)?.1.objects)
}

/// `at_creation` has the body's own search path, and `context` the reader's.
pub fn standard_body(routine: &Routine, at_creation: Context, context: Context) -> Result<String> {
    let (sql, found) = meanings(routine, at_creation)?;
    let tokens = Tokens {
        sql: &sql,
        spans: dsql_parser::token_spans(&sql)?,
    };
    let (mut written, path) = (sql.clone(), context.namespace.schemas(true));
    for (location, piece) in found.bare.into_iter().rev() {
        let span = tokens.spans[tokens.at(location as usize)?].clone();
        if let Piece::Literal(value, Type::REGCLASS) = &piece {
            let name = text::to_string(value, Type::REGCLASS, context.io)?;
            written.replace_range(span, &format!("'{}'", name.replace('\'', "''")));
        } else if let Some(schema) =
            schema_of(&piece, context).and_then(|it| context.namespace.catalog.schema(it))
            && path.iter().all(|searched| searched.oid != schema.oid)
        {
            written.insert_str(span.start, &format!("{}.", quote_identifier(&schema.name)));
        }
    }
    Ok(written.split_off(HEADING.len()))
}

/// Also gives the statement that was made of the body.
fn meanings(routine: &Routine, context: Context) -> Result<(String, Meanings)> {
    let sql = format!("{HEADING}{}", routine.source);
    let Some(Node::CreateFunctionStmt(create)) = dsql_parser::parse(&sql)?.pop().map(|it| it.node)
    else {
        return Err(malformed());
    };
    let (arguments, mut found) = (Arguments(routine), Meanings::default());
    let context = Context {
        variables: Some(&arguments),
        ..context
    };
    note_names(create.sql_body.required()?, context, &mut found)?;
    Ok((sql, found))
}

fn note_names(node: &Node, context: Context, found: &mut Meanings) -> Result<()> {
    check_depth()?;
    let mut binder = Binder::new(context, Parameters::None);
    binder.notes = Some(Box::default());
    match node {
        Node::List(list) => {
            let mut statements = list.items.iter().filter_map(Child::optional);
            return statements.try_for_each(|statement| note_names(statement, context, found));
        }
        Node::ReturnStmt(statement) => {
            let value = statement.returnval.required()?;
            binder.in_new_level(|binder| binder.expression_in(Clause::Select, value))?;
        }
        statement => {
            binder.statement(statement)?;
        }
    }
    let notes = binder.notes.ok_or_else(malformed)?;
    found.objects.extend(notes.named_objects());
    found.bare.extend(notes.bare_names());
    if let Some(target) = written_table(node) {
        let oid = find_relation(target, context)?.oid();
        found.objects.push(oid);
        if target.schemaname.is_empty() {
            let (alias, columns) = Default::default();
            found.bare.insert(
                target.location,
                Piece::Relation {
                    oid,
                    alias,
                    columns,
                },
            );
        }
    }
    Ok(())
}

fn written_table(statement: &Node) -> Option<&ast::RangeVar> {
    match statement {
        Node::InsertStmt(insert) => insert.relation.as_ref(),
        Node::UpdateStmt(update) => update.relation.as_ref(),
        Node::DeleteStmt(delete) => delete.relation.as_ref(),
        Node::MergeStmt(merge) => merge.relation.as_ref(),
        _ => None,
    }
}

fn schema_of(piece: &Piece, context: Context) -> Option<Oid> {
    let catalog = context.namespace.catalog;
    Some(match piece {
        Piece::Relation { oid, .. } => catalog.table(*oid)?.schema,
        Piece::Routine(oid) => catalog.routine(*oid)?.schema,
        Piece::Type(ty) => catalog.type_name(ty.element().unwrap_or(*ty))?.0,
        Piece::Extension(name) => {
            context
                .namespace
                .extension_schema(Extension::of_function(name)?)?
                .oid
        }
        Piece::Text(_) | Piece::Literal(..) => return None,
    })
}
