//! The built-in types, under PostgreSQL's identifiers, with what its typing rules need to know.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::user::{MARKS, TypeKind};

/// PostgreSQL's identifier of a catalog object.
pub type Oid = u32;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Type(pub Oid);

/// A length, or a precision and scale, packed as PostgreSQL's `typmod`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Modifier(pub i32);

impl Modifier {
    pub const NONE: Self = Self(-1);
}

#[derive(Debug)]
pub struct TypeInfo {
    pub ty: Type,
    /// As in `pg_type`: `int4`.
    pub name: &'static str,
    /// As in messages: `integer`.
    pub sql_name: &'static str,
    /// The type of its arrays, or zero.
    pub array: Oid,
    /// Bytes in PostgreSQL's representation, or negative if that varies.
    pub length: i16,
    pub category: Category,
    /// Whether ambiguous calls lean towards it within its category.
    pub preferred: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Category {
    Array,
    BitString,
    Boolean,
    Composite,
    DateTime,
    Enum,
    Geometric,
    Internal,
    Network,
    Numeric,
    Pseudo,
    Range,
    String,
    Timespan,
    Unknown,
    User,
}

macro_rules! types {
    ($($constant:ident $oid:literal $array:literal $name:literal $sql_name:literal
       $length:literal $category:ident $preferred:literal;)*) => {
        impl Type {
            $(pub const $constant: Self = Self($oid);)*

            /// Every built-in type that is not the array of another.
            pub const BUILT_IN: &[TypeInfo] = &[$(TypeInfo {
                ty: Self($oid),
                name: $name,
                sql_name: $sql_name,
                array: $array,
                length: $length,
                category: Category::$category,
                preferred: $preferred,
            },)*];

            pub const fn array(self) -> Option<Self> {
                let array = match self.0 {
                    $($oid => $array,)*
                    _ if self.is_user_defined() => return self.user_array(),
                    _ => return self.extension_array(),
                };
                if array == 0 { None } else { Some(Self(array)) }
            }
        }
    };
}

types! {
    BOOL 16 1000 "bool" "boolean" 1 Boolean true;
    BYTEA 17 1001 "bytea" "bytea" -1 User false;
    CHAR 18 1002 "char" "\"char\"" 1 Internal false;
    NAME 19 1003 "name" "name" 64 String false;
    INT8 20 1016 "int8" "bigint" 8 Numeric false;
    INT2 21 1005 "int2" "smallint" 2 Numeric false;
    INT2VECTOR 22 1006 "int2vector" "int2vector" -1 Array false;
    INT4 23 1007 "int4" "integer" 4 Numeric false;
    REGPROC 24 1008 "regproc" "regproc" 4 Numeric false;
    TEXT 25 1009 "text" "text" -1 String true;
    OID 26 1028 "oid" "oid" 4 Numeric true;
    TID 27 1010 "tid" "tid" 6 User false;
    XID 28 1011 "xid" "xid" 4 User false;
    OIDVECTOR 30 1013 "oidvector" "oidvector" -1 Array false;
    JSON 114 199 "json" "json" -1 User false;
    PG_NODE_TREE 194 0 "pg_node_tree" "pg_node_tree" -1 Internal false;
    POINT 600 1017 "point" "point" 16 Geometric false;
    LSEG 601 1018 "lseg" "lseg" 32 Geometric false;
    PATH 602 1019 "path" "path" -1 Geometric false;
    BOX 603 1020 "box" "box" 32 Geometric false;
    POLYGON 604 1027 "polygon" "polygon" -1 Geometric false;
    LINE 628 629 "line" "line" 24 Geometric false;
    CIDR 650 651 "cidr" "cidr" -1 Network false;
    FLOAT4 700 1021 "float4" "real" 4 Numeric false;
    FLOAT8 701 1022 "float8" "double precision" 8 Numeric true;
    UNKNOWN 705 0 "unknown" "unknown" -2 Unknown false;
    CIRCLE 718 719 "circle" "circle" 24 Geometric false;
    MACADDR8 774 775 "macaddr8" "macaddr8" 8 User false;
    MONEY 790 791 "money" "money" 8 Numeric false;
    MACADDR 829 1040 "macaddr" "macaddr" 6 User false;
    INET 869 1041 "inet" "inet" -1 Network true;
    ACLITEM 1033 1034 "aclitem" "aclitem" 12 User false;
    BPCHAR 1042 1014 "bpchar" "character" -1 String false;
    VARCHAR 1043 1015 "varchar" "character varying" -1 String false;
    DATE 1082 1182 "date" "date" 4 DateTime false;
    TIME 1083 1183 "time" "time without time zone" 8 DateTime false;
    TIMESTAMP 1114 1115 "timestamp" "timestamp without time zone" 8 DateTime false;
    TIMESTAMPTZ 1184 1185 "timestamptz" "timestamp with time zone" 8 DateTime true;
    INTERVAL 1186 1187 "interval" "interval" 16 Timespan true;
    TIMETZ 1266 1270 "timetz" "time with time zone" 12 DateTime false;
    BIT 1560 1561 "bit" "bit" -1 BitString false;
    VARBIT 1562 1563 "varbit" "bit varying" -1 BitString true;
    NUMERIC 1700 1231 "numeric" "numeric" -1 Numeric false;
    REFCURSOR 1790 2201 "refcursor" "refcursor" -1 User false;
    REGPROCEDURE 2202 2207 "regprocedure" "regprocedure" 4 Numeric false;
    REGOPER 2203 2208 "regoper" "regoper" 4 Numeric false;
    REGOPERATOR 2204 2209 "regoperator" "regoperator" 4 Numeric false;
    REGCLASS 2205 2210 "regclass" "regclass" 4 Numeric false;
    REGTYPE 2206 2211 "regtype" "regtype" 4 Numeric false;
    RECORD 2249 2287 "record" "record" -1 Pseudo false;
    CSTRING 2275 0 "cstring" "cstring" -2 Pseudo false;
    ANY 2276 0 "any" "\"any\"" 4 Pseudo false;
    ANYARRAY 2277 0 "anyarray" "anyarray" -1 Pseudo false;
    VOID 2278 0 "void" "void" 4 Pseudo false;
    TRIGGER 2279 0 "trigger" "trigger" 4 Pseudo false;
    INTERNAL 2281 0 "internal" "internal" 8 Pseudo false;
    ANYELEMENT 2283 0 "anyelement" "anyelement" 4 Pseudo false;
    ANYNONARRAY 2776 0 "anynonarray" "anynonarray" 4 Pseudo false;
    UUID 2950 2951 "uuid" "uuid" 16 User false;
    PG_LSN 3220 3221 "pg_lsn" "pg_lsn" 8 User false;
    ANYENUM 3500 0 "anyenum" "anyenum" 4 Pseudo false;
    TSVECTOR 3614 3643 "tsvector" "tsvector" -1 User false;
    TSQUERY 3615 3645 "tsquery" "tsquery" -1 User false;
    REGCONFIG 3734 3735 "regconfig" "regconfig" 4 Numeric false;
    JSONB 3802 3807 "jsonb" "jsonb" -1 User false;
    ANYRANGE 3831 0 "anyrange" "anyrange" -1 Pseudo false;
    INT4RANGE 3904 3905 "int4range" "int4range" -1 Range false;
    NUMRANGE 3906 3907 "numrange" "numrange" -1 Range false;
    TSRANGE 3908 3909 "tsrange" "tsrange" -1 Range false;
    TSTZRANGE 3910 3911 "tstzrange" "tstzrange" -1 Range false;
    DATERANGE 3912 3913 "daterange" "daterange" -1 Range false;
    INT8RANGE 3926 3927 "int8range" "int8range" -1 Range false;
    JSONPATH 4072 4073 "jsonpath" "jsonpath" -1 User false;
    REGNAMESPACE 4089 4090 "regnamespace" "regnamespace" 4 Numeric false;
    REGROLE 4096 4097 "regrole" "regrole" 4 Numeric false;
    REGCOLLATION 4191 4192 "regcollation" "regcollation" 4 Numeric false;
    INT4MULTIRANGE 4451 6150 "int4multirange" "int4multirange" -1 Range false;
    NUMMULTIRANGE 4532 6151 "nummultirange" "nummultirange" -1 Range false;
    TSMULTIRANGE 4533 6152 "tsmultirange" "tsmultirange" -1 Range false;
    TSTZMULTIRANGE 4534 6153 "tstzmultirange" "tstzmultirange" -1 Range false;
    DATEMULTIRANGE 4535 6155 "datemultirange" "datemultirange" -1 Range false;
    INT8MULTIRANGE 4536 6157 "int8multirange" "int8multirange" -1 Range false;
    ANYMULTIRANGE 4537 0 "anymultirange" "anymultirange" -1 Pseudo false;
    ANYCOMPATIBLEMULTIRANGE 4538 0 "anycompatiblemultirange" "anycompatiblemultirange" -1 Pseudo false;
    XID8 5069 271 "xid8" "xid8" 8 User false;
    ANYCOMPATIBLE 5077 0 "anycompatible" "anycompatible" 4 Pseudo false;
    ANYCOMPATIBLEARRAY 5078 0 "anycompatiblearray" "anycompatiblearray" -1 Pseudo false;
    ANYCOMPATIBLENONARRAY 5079 0 "anycompatiblenonarray" "anycompatiblenonarray" 4 Pseudo false;
    ANYCOMPATIBLERANGE 5080 0 "anycompatiblerange" "anycompatiblerange" -1 Pseudo false;
}

impl Type {
    /// Looks up a name of `pg_type`, where `_int4` is the array of `int4`.
    pub fn named(name: &str) -> Option<Self> {
        let find = |name| Self::BUILT_IN.iter().find(|info| info.name == name);
        match name.strip_prefix('_') {
            Some(element) => find(element)?.ty.array(),
            None => Some(find(name)?.ty),
        }
    }

    /// `None` for arrays, for users' types and for identifiers that name no type.
    pub fn info(self) -> Option<&'static TypeInfo> {
        match Self::BUILT_IN.binary_search_by_key(&self, |info| info.ty) {
            Ok(place) => Some(&Self::BUILT_IN[place]),
            Err(_) => self.extension_info().filter(|info| info.ty == self),
        }
    }

    pub fn element(self) -> Option<Self> {
        match self {
            Self::INT2VECTOR => Some(Self::INT2),
            Self::OIDVECTOR => Some(Self::OID),
            Self(0) => None,
            _ if self.is_user_defined() => self.user_element(),
            _ if let Some(info) = self.extension_info() => Some(info.ty).filter(|ty| *ty != self),
            _ => Some(Self::BUILT_IN.iter().find(|info| info.array == self.0)?.ty),
        }
    }

    pub fn is_built_in(self) -> bool {
        self.owner().is_none() && (self.info().is_some() || self.element().is_some())
    }

    /// Whether it is the array type of another, which `int2vector` and `oidvector` are not.
    pub fn is_array(self) -> bool {
        self.info().is_none() && self.element().is_some()
    }

    pub fn category(self) -> Category {
        match self.kind() {
            Some(TypeKind::Enum) => Category::Enum,
            Some(TypeKind::Composite) => Category::Composite,
            Some(TypeKind::Domain) => Category::User,
            None => self.info().map_or(Category::Array, |info| info.category),
        }
    }

    /// Whether it is one of the `reg*` types: an `oid` that is read and written as a name.
    pub fn is_oid_alias(self) -> bool {
        matches!(
            self,
            Self::REGPROC
                | Self::REGPROCEDURE
                | Self::REGCLASS
                | Self::REGTYPE
                | Self::REGNAMESPACE
                | Self::REGROLE
                | Self::REGOPER
                | Self::REGOPERATOR
                | Self::REGCOLLATION
        )
    }

    /// What stands between values of the type in the text of an array.
    pub fn delimiter(self) -> char {
        if self == Self::BOX { ';' } else { ',' }
    }

    pub fn is_preferred(self) -> bool {
        self.info().is_some_and(|info| info.preferred)
    }
}

/// For messages, in which the session names the types of users. [`crate::Io::type_name`] gives
/// the name for any other text.
impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.info(), self.element()) {
            (Some(info), _) if self.extension().is_none() => f.write_str(info.sql_name),
            (None, Some(element)) => write!(f, "{element}[]"),
            _ if self.owner().is_some() => {
                write!(f, "{}{}{}", MARKS[0], self.0, MARKS[1])
            }
            _ => f.write_str("???"),
        }
    }
}

impl fmt::Debug for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
