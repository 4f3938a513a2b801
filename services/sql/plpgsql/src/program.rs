//! The syntax tree of a routine's body.

use std::rc::Rc;

use dsql_parser::{Node, Parsed, ast};
use dsql_types::SqlState;

use crate::{Condition, Scope};

/// The number of a variable.
pub type Slot = usize;

/// What the parser must know of the routine.
pub struct Heading<'a> {
    pub name: &'a str,
    /// The variables that exist from the start, which take the first slots. A name may be empty.
    pub given: &'a [String],
    /// How many of them are parameters, which are also called `$1`, `$2` and so on.
    pub parameters: usize,
    pub returns: Returns,
}

/// What `RETURN` must be given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Returns {
    Value,
    Void,
    /// Whatever the output parameters hold.
    Outputs,
    Procedure,
    Set,
    SetOfOutputs,
}

pub struct Program {
    pub variables: Vec<Variable>,
    pub body: Statement,
    /// How many pieces of [`Sql`] it has.
    pub sql_count: usize,
    pub on_conflict: OnConflict,
    /// The slot of `FOUND`.
    pub found: Slot,
    /// Whether it has a statement that could end the transaction.
    pub may_commit: bool,
}

/// What a name means if both a variable and a column have it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnConflict {
    Error,
    UseVariable,
    UseColumn,
}

pub struct Variable {
    pub name: String,
    pub declared: Declared,
    pub constant: bool,
    pub not_null: bool,
    pub default: Option<Sql>,
    pub line: usize,
}

pub enum Declared {
    /// Whatever sets it gives it a type as well: a call, a loop or a handler.
    Implicitly,
    Named(ast::TypeName),
    /// `variable%TYPE`.
    LikeVariable(Target),
    /// `table.column%TYPE`.
    LikeColumn(Vec<String>),
    /// `table%ROWTYPE`.
    RowOf(Vec<String>),
    Cursor(BoundCursor),
}

pub struct BoundCursor {
    pub parameters: Vec<Slot>,
    pub query: Sql,
}

/// A statement of SQL, or an expression in the form of a `SELECT`.
pub struct Sql {
    /// Counts from zero within the program, so that plans can be kept in a list.
    pub number: usize,
    /// As it was written, less any `INTO`.
    pub text: Rc<str>,
    pub parsed: Box<Parsed>,
    pub scope: Scope,
}

/// A variable, or one field of it.
#[derive(Clone)]
pub struct Target {
    pub slot: Slot,
    pub field: Option<String>,
}

pub struct Statement {
    pub line: usize,
    pub kind: Kind,
}

pub enum Kind {
    Block(Block),
    /// `path` is the subscripts and fields that follow the target.
    Assign {
        target: Target,
        path: Vec<ast::Node>,
        value: Sql,
    },
    If {
        branches: Vec<Branch>,
        otherwise: Vec<Statement>,
    },
    /// The conditions compare the variable in `operand` with their lists.
    Case {
        operand: Option<(Slot, Sql)>,
        branches: Vec<Branch>,
        otherwise: Option<Vec<Statement>>,
    },
    Loop(Loop),
    /// `depth` is that of the loop or block that it leaves.
    Exit {
        continues: bool,
        depth: usize,
        condition: Option<Sql>,
    },
    Return(Option<Sql>),
    ReturnNext(Option<Sql>),
    ReturnQuery(Query),
    Raise(Raise),
    /// `RAISE` alone, in a handler.
    RaiseAgain,
    Assert {
        condition: Sql,
        message: Option<Sql>,
    },
    Run {
        query: Query,
        into: Option<Destination>,
    },
    Perform(Sql),
    Diagnostics {
        stacked: bool,
        items: Vec<(Target, Diagnostic)>,
    },
    EndTransaction {
        commits: bool,
        chain: bool,
    },
    Open {
        cursor: Slot,
        source: CursorSource,
    },
    /// With no targets it is `MOVE`.
    Fetch {
        cursor: Slot,
        direction: Direction,
        targets: Vec<Target>,
    },
    Close(Slot),
}

pub struct Block {
    /// How many blocks and loops enclose it.
    pub depth: usize,
    pub variables: Vec<Slot>,
    pub body: Vec<Statement>,
    pub handlers: Option<Handlers>,
}

pub struct Handlers {
    /// The slots of `SQLSTATE` and `SQLERRM`.
    pub state: Slot,
    pub message: Slot,
    pub arms: Vec<(Vec<Condition>, Vec<Statement>)>,
}

pub struct Branch {
    pub condition: Sql,
    pub body: Vec<Statement>,
}

pub struct Loop {
    pub depth: usize,
    pub over: Over,
    pub body: Vec<Statement>,
}

pub enum Over {
    Nothing,
    While(Sql),
    Integers {
        slot: Slot,
        reverse: bool,
        first: Sql,
        last: Sql,
        step: Option<Sql>,
    },
    Rows {
        targets: Vec<Target>,
        query: Query,
    },
    Cursor {
        slot: Slot,
        cursor: Slot,
        arguments: Vec<Sql>,
    },
    /// With a `slice` above zero, it takes arrays of that many dimensions.
    Elements {
        targets: Vec<Target>,
        slice: usize,
        array: Sql,
    },
}

pub enum Query {
    Static(Sql),
    /// `EXECUTE text USING ...`.
    Dynamic {
        text: Sql,
        using: Vec<Sql>,
    },
}

/// `INTO`.
pub struct Destination {
    pub targets: Vec<Target>,
    pub strict: bool,
}

pub struct Raise {
    pub level: Level,
    /// The condition, and how it was written.
    pub code: Option<(SqlState, String)>,
    pub format: Option<String>,
    pub arguments: Vec<Sql>,
    pub options: Vec<(RaiseOption, Sql)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    Debug,
    Log,
    Info,
    Notice,
    Warning,
    Exception,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RaiseOption {
    Errcode,
    Message,
    Detail,
    Hint,
    Column,
    Constraint,
    Datatype,
    Table,
    Schema,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Diagnostic {
    RowCount,
    Context,
    ExceptionContext,
    /// A field of the error that is being handled.
    Field(RaiseOption),
}

pub enum CursorSource {
    /// The cursor's own query, with a value for each of its parameters.
    Bound(Vec<Sql>),
    Query(Query),
}

pub enum Direction {
    /// `NEXT`, `PRIOR`, `FIRST` and `LAST` are short for these two with a fixed count.
    Absolute(Count),
    Relative(Count),
    Forward(Count),
    Backward(Count),
}

pub enum Count {
    Fixed(i64),
    Computed(Sql),
}

impl Sql {
    pub fn node(&self) -> &Node {
        &self.parsed.node
    }
}

impl Variable {
    pub(crate) fn is_cursor(&self) -> bool {
        match &self.declared {
            Declared::Cursor(_) => true,
            Declared::Named(name) => {
                matches!(name.names.last().and_then(|part| part.node.as_ref()), Some(Node::String(last)) if last.sval == "refcursor")
            }
            _ => false,
        }
    }

    pub(crate) fn new(name: String, declared: Declared, line: usize) -> Self {
        Self {
            name,
            declared,
            constant: false,
            not_null: false,
            default: None,
            line,
        }
    }
}
