//! The types of the generated tables, and the values that they hold.
//!
//! Common values are few, so that joins match and groups have several rows.

/// Types that mix freely in comparisons, `CASE` and `UNION`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Int,
    Numeric,
    Float,
    Text,
    Char,
    Bool,
    Time,
    Interval,
    Uuid,
    Bytes,
    Array,
    Json,
}

use Kind::*;

pub const KINDS: [Kind; 12] = [
    Int, Numeric, Float, Text, Char, Bool, Time, Interval, Uuid, Bytes, Array, Json,
];

pub struct ColumnType {
    pub name: &'static str,
    pub kind: Kind,
    /// How likely a column is to have it.
    pub weight: usize,
    pub edges: &'static [&'static str],
}

const fn column(
    name: &'static str,
    kind: Kind,
    weight: usize,
    edges: &'static [&'static str],
) -> ColumnType {
    ColumnType {
        name,
        kind,
        weight,
        edges,
    }
}

#[rustfmt::skip]
pub static TYPES: &[ColumnType] = &[
    column("int4", Int, 12, &["2147483647", "-2147483648", "255", "256", "-256", "65536"]),
    column("int8", Int, 4, &["9223372036854775807", "-9223372036854775808", "2147483648", "9007199254740993"]),
    column("int2", Int, 2, &["32767", "-32768", "127", "128"]),
    column("numeric", Numeric, 3, &["NaN", "Infinity", "-Infinity", "100000000000000000000.5", "0.000001", "10000.0"]),
    column("numeric(9,2)", Numeric, 1, &["9999999.99", "-9999999.99", "0.005", "NaN"]),
    column("float8", Float, 2, &["NaN", "Infinity", "-Infinity", "-0", "1e308", "5e-324", "9007199254740992"]),
    column("float4", Float, 1, &["NaN", "Infinity", "-0", "3e38", "16777216"]),
    column("text", Text, 6, &["%", "a_", "a\\b", "it's", "é", "\u{10FFFF}", "ab ", "aaaaaaaaaaaaaaaaaaaaaaaab"]),
    column("varchar(12)", Text, 2, &["ÿ", " ", "a%", "twelve chars"]),
    column("char(3)", Char, 1, &[" a", "é", "abc"]),
    column("bool", Bool, 3, &["true"]),
    column("date", Time, 2, &["infinity", "-infinity", "0044-03-15 BC", "1999-12-31"]),
    column("timestamp", Time, 1, &["infinity", "-infinity", "1999-12-31 23:59:59.999999"]),
    column("timestamptz", Time, 1, &["infinity", "-infinity", "2024-02-29 01:00+01"]),
    column("interval", Interval, 1, &["-1 mon", "100 years", "00:00:00.000001"]),
    column("uuid", Uuid, 1, &["ffffffff-ffff-ffff-ffff-ffffffffffff"]),
    column("bytea", Bytes, 1, &["\\xffff", "\\x0000", "\\x00ff"]),
    column("int4[]", Array, 1, &["{NULL}", "{1,NULL}", "{-2147483648}"]),
    column("jsonb", Json, 1, &["null", "[]", "{}", "[[1]]", "-1.5"]),
];

impl Kind {
    /// What stands for an expression of this kind in a form.
    pub fn name(self) -> &'static str {
        match self {
            Int => "int",
            Numeric => "numeric",
            Float => "float",
            Text => "text",
            Char => "char",
            Bool => "bool",
            Time => "time",
            Interval => "interval",
            Uuid => "uuid",
            Bytes => "bytes",
            Array => "array",
            Json => "json",
        }
    }

    /// The type that holds all its values.
    pub fn widest(self) -> &'static str {
        match self {
            Int => "int8",
            Float => "float8",
            Char => "bpchar",
            Time => "timestamp",
            Bytes => "bytea",
            Array => "int4[]",
            Json => "jsonb",
            Numeric | Text | Bool | Interval | Uuid => self.name(),
        }
    }

    /// No two intervals or JSON values here are equal, since nothing could hide how they differ.
    #[rustfmt::skip]
    pub fn common_values(self) -> &'static [&'static str] {
        match self {
            Int => &["-1", "0", "0", "1", "1", "2", "2", "3", "4", "5", "7", "10"],
            Numeric => &["-1.5", "0.0", "0.5", "1.0", "1.00", "1.5", "2.0", "2.50", "3.125"],
            Float => &["-1.5", "0", "0.1", "0.5", "1", "2", "2.5"],
            Text => &["", "a", "a", "A", "ab", "abc", "b", "ba", "1", "2"],
            Char => &["", "a", "a ", "ab", "b"],
            Bool => &["true", "false"],
            Time => &["2000-01-01", "2024-01-31", "2024-02-29", "2024-02-29 12:30", "2024-03-01"],
            Interval => &["0", "1 hour", "1 day", "-1 day", "36 hours", "1 mon"],
            Uuid => &[
                "00000000-0000-0000-0000-000000000000",
                "00000000-0000-0000-0000-0000000000ff",
                "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11",
            ],
            Bytes => &["", "\\x00", "\\x01", "\\x61", "\\x6100", "\\xff"],
            Array => &["{}", "{0}", "{1}", "{1,2}", "{2,1}", "{1,2,3}"],
            Json => &["1", "\"a\"", "true", "[1, 2]", r#"{"a": 1}"#, r#"{"a": "b", "b": [1]}"#],
        }
    }

    pub fn is_number(self) -> bool {
        matches!(self, Int | Numeric | Float)
    }

    pub fn has_min_and_max(self) -> bool {
        !matches!(self, Bool | Uuid | Bytes | Json)
    }

    /// An expression in the form in which it is written to a table. That keeps values from growing
    /// with each update, and gives equal values one spelling, whichever of them a query picked.
    pub fn stored(self, expr: &str) -> String {
        match self {
            Int => format!("{expr} % 30000"),
            Numeric => format!("round({expr} % 1000000, 3)"),
            Float => format!("({expr} + 0)"),
            Text => format!("left({expr}, 12)"),
            Bytes => format!("substr({expr}, 1, 8)"),
            Array => format!("({expr})[1:4]"),
            Char | Bool | Time | Interval | Uuid | Json => expr.into(),
        }
    }
}

pub fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
