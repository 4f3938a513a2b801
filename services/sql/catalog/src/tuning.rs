//! What a definition says about machinery that only PostgreSQL has. It is recorded so that tools
//! read back what they wrote, and changes nothing else.

use dsql_types::Oid;
use serde::{Deserialize, Serialize};

/// Storage parameters, as names and values in the order in which they were set.
pub type Options = Vec<(String, String)>;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TableTuning {
    pub options: Options,
    pub replica_identity: ReplicaIdentity,
    /// The index may have been dropped since.
    pub clustered_on: Option<Oid>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum ReplicaIdentity {
    #[default]
    Default,
    Full,
    Nothing,
    /// The index may have been dropped since.
    Index(Oid),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ColumnTuning {
    /// One such as `C`, which orders as the default does.
    pub collation: Option<String>,
    pub statistics_target: Option<i32>,
    /// These two are letters of `pg_attribute`.
    pub storage: Option<char>,
    pub compression: Option<char>,
    pub options: Options,
}

impl ReplicaIdentity {
    /// Its letter in `pg_class`.
    pub fn code(self) -> char {
        match self {
            Self::Default => 'd',
            Self::Full => 'f',
            Self::Nothing => 'n',
            Self::Index(_) => 'i',
        }
    }
}
