//! A statement that has started, and the sending of its rows.

use std::sync::Arc;

use dsql_executor::Execution;
use dsql_expr::Host;
use dsql_logical::{Command, Field};
use dsql_planner::Plan;
use dsql_types::{Modifier, Result, Type, Value};

use crate::{Completion, Format, Frontend, RowLayout, Session, Tag};

pub(crate) enum Cursor {
    Running {
        plan: Arc<Plan>,
        execution: Box<Execution>,
        finished: bool,
    },
    /// The result of a utility statement, such as `SHOW`.
    Stored {
        fields: Vec<Field>,
        rows: std::vec::IntoIter<Vec<Value>>,
        tag: Tag,
    },
    /// A utility statement that gave no rows.
    Done(Tag),
}

impl Cursor {
    pub fn stored(fields: Vec<Field>, rows: Vec<Vec<Value>>, tag: Tag) -> Self {
        let rows = rows.into_iter();
        Self::Stored { fields, rows, tag }
    }

    pub fn fields(&self) -> Option<&[Field]> {
        match self {
            Self::Running { plan, .. } => plan.fields.as_deref(),
            Self::Stored { fields, .. } => Some(fields),
            Self::Done(_) => None,
        }
    }
}

pub(crate) fn text_fields(names: &[&str]) -> Vec<Field> {
    let field = |name: &&str| Field {
        name: (*name).into(),
        ty: Type::TEXT,
        modifier: Modifier::NONE,
        origin: None,
    };
    names.iter().map(field).collect()
}

impl Session {
    pub(crate) fn start_plan(&mut self, plan: Arc<Plan>, parameters: Vec<Value>) -> Result<Cursor> {
        let execution = Box::new(self.start_execution(&plan, parameters)?);
        Ok(Cursor::Running {
            plan,
            execution,
            finished: false,
        })
    }

    pub(crate) fn start_execution(
        &mut self,
        plan: &Arc<Plan>,
        parameters: Vec<Value>,
    ) -> Result<Execution> {
        if plan.writes && !self.writes_only_temporary(plan) {
            self.require_writable(match plan.command {
                Command::Select => "SELECT that locks or changes rows",
                Command::Insert => "INSERT",
                Command::Update => "UPDATE",
                Command::Delete => "DELETE",
                Command::Merge => "MERGE",
            })?;
        }
        let suited = plan.for_values(&parameters)?;
        let plan = suited.map_or_else(|| Arc::clone(plan), Arc::new);
        Execution::start(plan, parameters, self)
    }

    /// Sends at most `limit` rows. As in PostgreSQL, it does not look ahead for the end, and a
    /// tag counts only the rows of the last fetch.
    pub(crate) fn fetch(
        &mut self,
        cursor: &mut Cursor,
        formats: &[Format],
        limit: Option<u64>,
        frontend: &mut dyn Frontend,
    ) -> Result<Completion> {
        let mut sent = 0;
        let tag = match cursor {
            Cursor::Running {
                plan,
                execution,
                finished,
            } => {
                while !*finished {
                    match (execution.next(self)?, &plan.fields) {
                        (None, _) => *finished = true,
                        (Some(_), None) => {}
                        (Some(row), Some(fields)) => {
                            self.send_row(row, fields, formats, frontend)?;
                            sent += 1;
                            if limit == Some(sent) {
                                return Ok(Completion::Suspended);
                            }
                        }
                    }
                }
                let rows = if plan.fields.is_some() {
                    sent
                } else {
                    execution.row_count()
                };
                Tag::counted(tag_name(plan.command), rows)
            }
            Cursor::Stored { fields, rows, tag } => {
                for row in rows {
                    self.send_row(&row, fields, formats, frontend)?;
                    sent += 1;
                    if limit == Some(sent) {
                        return Ok(Completion::Suspended);
                    }
                }
                tag.clone()
            }
            Cursor::Done(tag) => tag.clone(),
        };
        Ok(Completion::Done(tag))
    }

    fn send_row(
        &mut self,
        row: &[Value],
        fields: &[Field],
        formats: &[Format],
        frontend: &mut dyn Frontend,
    ) -> Result<()> {
        self.interrupts.check()?;
        self.send_notices(frontend);
        self.replay.note_row(row);
        let (io, encoding) = (self.io(), self.encoding());
        frontend.row(
            row,
            &RowLayout {
                fields,
                formats,
                io,
                encoding,
            },
        )
    }

    pub(crate) fn complete(
        &mut self,
        completion: &Completion,
        frontend: &mut dyn Frontend,
    ) -> Result<()> {
        self.send_notices(frontend);
        self.replay.note_completion(completion);
        frontend.complete(completion)
    }
}

fn tag_name(command: Command) -> &'static str {
    match command {
        Command::Select => "SELECT",
        Command::Insert => "INSERT 0",
        Command::Update => "UPDATE",
        Command::Delete => "DELETE",
        Command::Merge => "MERGE",
    }
}
