//! The places where an expression can stand, and what each of them forbids.

use dsql_types::{Result, sql_error};

use crate::Place;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Clause {
    /// Between expressions, as while a subquery in `FROM` is bound.
    From,
    FromFunction,
    JoinOn,
    Where,
    Having,
    Filter,
    Select,
    GroupBy,
    OrderBy,
    DistinctOn,
    /// `PARTITION BY` or `ORDER BY` of a window.
    WindowKey,
    /// An offset of a frame, with its unit.
    Frame(&'static str),
    MergeWhen,
    Limit,
    Offset,
    Values,
    /// The only row of an `INSERT`, which is like a select list.
    InsertRow,
    Update,
    Returning,
    CopyWhere,
    Lone(Place),
}

impl Clause {
    /// As it reads after "not allowed in".
    pub fn name(self) -> &'static str {
        match self {
            Self::From => "FROM clause of their own query level",
            Self::FromFunction => "functions in FROM",
            Self::JoinOn => "JOIN conditions",
            Self::Where => "WHERE",
            Self::Having => "HAVING",
            Self::Filter => "FILTER",
            Self::Select => "SELECT",
            Self::GroupBy => "GROUP BY",
            Self::OrderBy => "ORDER BY",
            Self::DistinctOn => "DISTINCT ON",
            Self::WindowKey => "window definitions",
            Self::Frame(unit) => unit,
            Self::MergeWhen => "MERGE WHEN conditions",
            Self::Limit => "LIMIT",
            Self::Offset => "OFFSET",
            Self::Values | Self::InsertRow => "VALUES",
            Self::Update => "UPDATE",
            Self::Returning => "RETURNING",
            Self::CopyWhere => "COPY FROM WHERE conditions",
            Self::Lone(Place::Default | Place::ParameterDefault) => "DEFAULT expressions",
            Self::Lone(Place::CallArgument) => "CALL arguments",
            Self::Lone(Place::TriggerCondition) => "trigger WHEN conditions",
            Self::Lone(Place::Check) => "check constraints",
            Self::Lone(Place::Generated) => "column generation expressions",
            Self::Lone(Place::IndexKey) => "index expressions",
            Self::Lone(Place::IndexPredicate) => "index predicates",
            Self::Lone(Place::Transform) => "transform expressions",
            Self::Lone(Place::Argument) => "EXECUTE parameters",
        }
    }

    /// Whether it is evaluated after grouping, where aggregates have their values.
    pub fn follows_grouping(self) -> bool {
        use Clause::*;
        matches!(self, Select | Having | OrderBy | DistinctOn | WindowKey)
    }

    pub fn check_aggregate(self) -> Result<()> {
        if self.follows_grouping() {
            return Ok(());
        }
        Err(sql_error!(
            GROUPING_ERROR,
            "aggregate functions are not allowed in {}",
            self.name()
        ))
    }

    pub fn check_window_function(self) -> Result<()> {
        let place = match self {
            Self::Select | Self::OrderBy | Self::DistinctOn => return Ok(()),
            Self::Frame(_) => Self::WindowKey,
            other => other,
        };
        Err(sql_error!(
            WINDOWING_ERROR,
            "window functions are not allowed in {}",
            place.name()
        ))
    }

    pub fn check_set_function(self) -> Result<()> {
        use Clause::*;
        match self {
            Select | GroupBy | OrderBy | DistinctOn | WindowKey | FromFunction | InsertRow => {
                Ok(())
            }
            _ => Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "set-returning functions are not allowed in {}",
                self.name()
            )),
        }
    }

    pub fn check_subquery(self) -> Result<()> {
        match self {
            Self::CopyWhere | Self::Lone(_) => Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "cannot use subquery in {}",
                self.name().trim_end_matches('s')
            )),
            _ => Ok(()),
        }
    }

    pub fn check_column(self) -> Result<()> {
        match self {
            Self::Lone(Place::Default) => Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "cannot use column reference in DEFAULT expression"
            )),
            _ => Ok(()),
        }
    }
}
