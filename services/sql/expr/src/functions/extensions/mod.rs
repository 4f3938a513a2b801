//! The extensions that `CREATE EXTENSION` knows. Their functions and operators are built in, and
//! can be named only in a database that has the extension.

mod citext;
mod crypto;
mod hstore;
mod trigrams;

use dsql_types::{Oid, Type};

use super::Registry;
use crate::{Body, Form, Function};

#[derive(Clone, Copy)]
pub struct Extension {
    /// What expressions and columns that use it depend on, in whichever database.
    pub key: Oid,
    pub name: &'static str,
    pub version: &'static str,
    pub comment: &'static str,
    /// How the names begin of its functions that we lack.
    lacking: &'static [&'static str],
}

/// Every database has it, in `pg_catalog`.
pub const PLPGSQL: &Extension = &Extension {
    key: 13_100,
    name: "plpgsql",
    version: "1.0",
    comment: "PL/pgSQL procedural language",
    lacking: &[],
};
const UUID_OSSP: &Extension = &Extension {
    key: 13_101,
    name: "uuid-ossp",
    version: "1.1",
    comment: "generate universally unique identifiers (UUIDs)",
    lacking: &[],
};
const PGCRYPTO: &Extension = &Extension {
    key: 13_102,
    name: "pgcrypto",
    version: "1.3",
    comment: "cryptographic functions",
    lacking: &[
        "armor", "crypt", "dearmor", "decrypt", "encrypt", "gen_salt", "pgp_",
    ],
};
const PG_TRGM: &Extension = &Extension {
    key: 13_103,
    name: "pg_trgm",
    version: "1.6",
    comment: "text similarity measurement and index searching based on trigrams",
    lacking: &[],
};
pub const BTREE_GIN: &Extension = &Extension {
    key: 13_104,
    name: "btree_gin",
    version: "1.3",
    comment: "support for indexing common datatypes in GIN",
    lacking: &[],
};
pub const BTREE_GIST: &Extension = &Extension {
    key: 13_105,
    name: "btree_gist",
    version: "1.7",
    comment: "support for indexing common datatypes in GiST",
    lacking: &[],
};
const CITEXT: &Extension = &Extension {
    key: Type::CITEXT.0,
    name: "citext",
    version: "1.6",
    comment: "data type for case-insensitive character strings",
    lacking: &["citext_"],
};
const HSTORE: &Extension = &Extension {
    key: Type::HSTORE.0,
    name: "hstore",
    version: "1.8",
    comment: "data type for storing sets of (key, value) pairs",
    lacking: &["hstore_", "hs_", "populate_record"],
};

pub const EXTENSIONS: &[Extension] = &[
    *PLPGSQL,
    *UUID_OSSP,
    *PGCRYPTO,
    *PG_TRGM,
    *BTREE_GIN,
    *BTREE_GIST,
    *CITEXT,
    *HSTORE,
];

impl Extension {
    /// Of the classes that are no type's default.
    pub fn of_operator_class(name: &str) -> Option<&'static Self> {
        match name {
            "gin_trgm_ops" | "gist_trgm_ops" => Some(PG_TRGM),
            "citext_pattern_ops" => Some(CITEXT),
            _ => None,
        }
    }

    pub fn with_key(key: Oid) -> Option<&'static Self> {
        EXTENSIONS.iter().find(|it| it.key == key)
    }

    /// No two extensions have functions of one name.
    pub fn of_function(name: &str) -> Option<&'static Self> {
        if let Some(function) = super::named(Form::Extension, name).first() {
            return function.extension;
        }
        let lacks_it = |it: &&Self| it.lacking.iter().any(|start| name.starts_with(start));
        EXTENSIONS.iter().find(lacks_it)
    }
}

pub(super) fn register(registry: &mut Registry) {
    crypto::register_uuids(&mut Members(registry, UUID_OSSP));
    crypto::register_digests(&mut Members(registry, PGCRYPTO));
    trigrams::register(&mut Members(registry, PG_TRGM));
    citext::register(&mut Members(registry, CITEXT));
    hstore::register(&mut Members(registry, HSTORE));
}

/// Registers what belongs to one extension.
struct Members<'a>(&'a mut Registry, &'static Extension);

impl Members<'_> {
    fn function(
        &mut self,
        name: &'static str,
        args: &[Type],
        returns: Type,
        body: Body,
    ) -> &mut Function {
        let function = self.0.add(Form::Extension, name, args, returns, body);
        function.extension = Some(self.1);
        function
    }

    fn operator(
        &mut self,
        name: &'static str,
        args: &[Type],
        returns: Type,
        body: Body,
    ) -> &mut Function {
        let operator = self.0.operator(name, args, returns, body);
        operator.extension = Some(self.1);
        operator
    }

    /// Gives `ty` the comparisons of these names, which compare values as they are.
    fn comparisons(&mut self, names: &[&'static str], ty: Type) {
        for &name in names {
            let model = self.model(Form::Operator, name, &[Type::TEXT; 2]);
            let (body, comparison) = (model.body, model.comparison);
            self.operator(name, &[ty; 2], Type::BOOL, body).comparison = comparison;
        }
    }

    /// A built-in function whose body also suits an extension's values.
    fn model(&self, form: Form, name: &str, args: &[Type]) -> &Function {
        let mut overloads = self.0.named(form, name).iter();
        let found = overloads.find(|function| function.args == args);
        found.expect("extensions are registered last")
    }
}
