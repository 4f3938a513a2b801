//! Serial and identity columns, and the sequences that they own.

use dsql_catalog::{Identity, Relation, Sequence, SequenceOwner};
use dsql_expr::casts::Coercion;
use dsql_expr::{Expr, ExprKind, Form, functions};
use dsql_parser::ast;
use dsql_types::{Modifier, Oid, Result, SqlError, Type, Value, sql_error};

use super::Draft;
use crate::dependents::Removal;
use crate::sequence_options::{Request, type_bounds};
use crate::{sequence, syntax};

impl Draft<'_, '_> {
    pub(super) fn make_serial(&mut self, position: usize) -> Result<()> {
        let sequence = self.new_sequence(position, Request::default())?;
        self.attach(position, sequence, None)
    }

    pub(super) fn make_identity(
        &mut self,
        position: usize,
        clause: &ast::Constraint,
    ) -> Result<()> {
        let request = self.identity_request(&clause.options)?;
        let sequence = self.new_sequence(position, request)?;
        self.attach(
            position,
            sequence,
            Some(identity(clause.generated_when == "a")),
        )
    }

    /// Gives a column the identity options of the column `original` of `table`.
    pub(super) fn copy_identity(
        &mut self,
        position: usize,
        kind: Identity,
        table: Oid,
        original: usize,
    ) -> Result<()> {
        let options = self.identity_sequence(table, original)?.options;
        let sequence = Sequence {
            options,
            first: options.start,
            ..self.new_sequence(position, Request::default())?
        };
        self.attach(position, sequence, Some(kind))
    }

    pub(super) fn add_identity(&mut self, position: usize, clause: &ast::Constraint) -> Result<()> {
        self.sequence_type(position)?;
        let column = &self.table.columns[position];
        let problem = if !column.not_null {
            "must be declared NOT NULL before identity can be added"
        } else if column.identity.is_some() {
            "is already an identity column"
        } else if column.default.is_some() || column.generated.is_some() {
            "already has a default value"
        } else {
            return self.make_identity(position, clause);
        };
        Err(self.wrong_state(position, problem))
    }

    /// `SET GENERATED`, `RESTART` and the sequence's other options.
    pub(super) fn set_identity(&mut self, position: usize, options: &[ast::Node]) -> Result<()> {
        self.require_identity(position)?;
        let request = self.identity_request(options)?;
        syntax::refuse(&[(request.name.is_some(), "SET SEQUENCE NAME")])?;
        if let Some(always) = request.always {
            self.table.columns[position].identity = Some(identity(always));
        }
        self.change_identity_sequence(position, &request)
    }

    pub(super) fn retype_identity(&mut self, position: usize) -> Result<()> {
        let mut request = Request::default();
        request.ty = Some(self.sequence_type(position)?);
        self.change_identity_sequence(position, &request)
    }

    pub(super) fn drop_identity(&mut self, position: usize, missing_ok: bool) -> Result<()> {
        if let Err(missing) = self.require_identity(position) {
            return self.editor.skip_if(missing_ok, missing);
        }
        let column = &mut self.table.columns[position];
        (column.identity, column.default) = (None, None);
        let sequence = self.identity_sequence(self.table.oid, position)?;
        let mut removal = Removal::new(ast::DropBehavior::DropRestrict);
        removal.note_subject(self.editor.describe(&Relation::Sequence(sequence.into())));
        self.drop_sequences(position, removal, |owner| owner.identity)
    }

    /// Drops the chosen ones among the sequences that the column owns.
    pub(super) fn drop_sequences(
        &mut self,
        position: usize,
        mut removal: Removal,
        chosen: impl Fn(SequenceOwner) -> bool,
    ) -> Result<()> {
        let catalog = self.editor.catalog().clone();
        for sequence in catalog.owned_sequences(self.table.oid) {
            if sequence
                .owner
                .is_some_and(|owner| owner.column == position && chosen(owner))
            {
                removal.remove(self.editor, &Relation::Sequence(sequence.clone()))?;
            }
        }
        self.removals.push(removal);
        Ok(())
    }

    pub(super) fn require_no_identity(&self, position: usize) -> Result<()> {
        let column = &self.table.columns[position];
        match column.identity {
            None => Ok(()),
            Some(_) => Err(sql_error!(
                SYNTAX_ERROR,
                "column \"{}\" of relation \"{}\" is an identity column",
                column.name,
                self.table.name
            )),
        }
    }

    fn require_identity(&self, position: usize) -> Result<()> {
        match self.table.columns[position].identity {
            Some(_) => Ok(()),
            None => Err(self.wrong_state(position, "is not an identity column")),
        }
    }

    fn wrong_state(&self, position: usize, problem: &str) -> SqlError {
        let (column, table) = (&self.table.columns[position].name, &self.table.name);
        sql_error!(
            OBJECT_NOT_IN_PREREQUISITE_STATE,
            "column \"{column}\" of relation \"{table}\" {problem}"
        )
    }

    fn identity_request<'o>(&self, options: &'o [ast::Node]) -> Result<Request<'o>> {
        if let Some(option) = syntax::options(options).find(|option| option.defname == "as") {
            return Err(syntax::redundant(option));
        }
        let request = Request::parse(options, self.editor.context())?;
        syntax::refuse(&[(
            request.owned_by.is_some(),
            "OWNED BY for an identity column",
        )])?;
        Ok(request)
    }

    fn identity_sequence(&self, table: Oid, column: usize) -> Result<Sequence> {
        let owner = SequenceOwner {
            table,
            column,
            identity: true,
        };
        let mut owned = self.editor.catalog().owned_sequences(table);
        match owned.find(|sequence| sequence.owner == Some(owner)) {
            Some(sequence) => Ok(Sequence::clone(sequence)),
            None => Err(SqlError::internal("an identity column has no sequence")),
        }
    }

    fn change_identity_sequence(&mut self, position: usize, request: &Request) -> Result<()> {
        let mut sequence = self.identity_sequence(self.table.oid, position)?;
        sequence::change(self.editor, &mut sequence, request)?;
        self.table.columns[position].default = Some(self.next_value(position, sequence.oid)?);
        self.editor.save(sequence)
    }

    fn sequence_type(&self, position: usize) -> Result<Type> {
        let ty = self.table.columns[position].ty;
        type_bounds(ty).map(|_| ty).ok_or_else(|| {
            sql_error!(
                INVALID_PARAMETER_VALUE,
                "identity column type must be smallint, integer, or bigint"
            )
        })
    }

    fn new_sequence(&mut self, position: usize, mut request: Request) -> Result<Sequence> {
        request.ty = Some(self.sequence_type(position)?);
        let schema = self.table.schema;
        let name = match &request.name {
            Some(name) => {
                let elsewhere = !["", self.editor.schema_name(schema)].contains(&&*name.schemaname);
                syntax::refuse(&[(elsewhere, "an identity sequence in another schema")])?;
                self.require_free_relation_name(&name.relname)?;
                name.relname.clone()
            }
            None => self.choose_relation_name(&self.table.columns[position].name, "seq"),
        };
        Ok(Sequence {
            unlogged: request.unlogged.unwrap_or(self.table.unlogged),
            ..sequence::new(self.editor, schema, &name, &request)?
        })
    }

    fn attach(
        &mut self,
        position: usize,
        mut sequence: Sequence,
        identity: Option<Identity>,
    ) -> Result<()> {
        sequence.owner = Some(SequenceOwner {
            table: self.table.oid,
            column: position,
            identity: identity.is_some(),
        });
        self.table.columns[position].default = Some(self.next_value(position, sequence.oid)?);
        self.table.columns[position].identity = identity;
        self.editor.save(sequence)
    }

    /// `nextval(sequence)`, cast to the column's type.
    fn next_value(&self, position: usize, sequence: Oid) -> Result<Expr> {
        let missing = || SqlError::internal("nextval cannot be a default");
        let function = functions::exact(Form::Function, "nextval", &[Type::REGCLASS]);
        let call = ExprKind::Call {
            function: function.ok_or_else(missing)?,
            args: vec![Expr::constant(Value::Int(sequence.into()), Type::REGCLASS)],
        };
        let (call, ty) = (Expr::new(call, Type::INT8), self.table.columns[position].ty);
        let context = self.editor.context();
        dsql_binder::coerce(call, ty, Modifier::NONE, Coercion::Assignment, context)?
            .ok_or_else(missing)
    }
}

fn identity(always: bool) -> Identity {
    if always {
        Identity::Always
    } else {
        Identity::ByDefault
    }
}
