//! `pg_get_keywords`, from which drivers learn what they must quote.

use dsql_types::{Result, Type, Value};

/// PostgreSQL 15's keywords. A paragraph begins with its category's letter, and a word that cannot
/// label a column without `AS` ends in `!`.
const KEYWORDS: &str = include_str!("keywords.txt");

pub(crate) fn rows() -> Result<Vec<Value>> {
    let mut keywords = Vec::new();
    for paragraph in KEYWORDS.split("\n\n") {
        let mut words = paragraph.split_ascii_whitespace();
        let category = words.next().unwrap_or_default();
        keywords
            .extend(words.map(|word| (word.trim_end_matches('!'), category, !word.ends_with('!'))));
    }
    keywords.sort_unstable();
    keywords.into_iter().map(row).collect()
}

fn row((word, category, is_bare): (&str, &str, bool)) -> Result<Value> {
    let meaning = match category {
        "U" => "unreserved",
        "C" => "unreserved (cannot be function or type name)",
        "T" => "reserved (can be function or type name)",
        _ => "reserved",
    };
    let label = if is_bare {
        "can be bare label"
    } else {
        "requires AS"
    };
    Value::record(vec![
        (Type::TEXT, Value::text(word)),
        (Type::CHAR, Value::text(category)),
        (Type::BOOL, Value::Bool(is_bare)),
        (Type::TEXT, Value::text(meaning)),
        (Type::TEXT, Value::text(label)),
    ])
}
