//! Hints for a line that fails because the file has another layout than the `COPY` was told.

use super::fields::{self, Field};
use super::options::Dialect;

/// The separators that spreadsheets and other databases write, each as it is spelled in SQL.
const SEPARATORS: [(u8, &str); 4] = [
    (b',', "','"),
    (b';', "';'"),
    (b'\t', "E'\\t'"),
    (b'|', "'|'"),
];

/// Takes a line and the names of the columns.
pub(super) type Advice = fn(&str, &Dialect, &[&str]) -> Option<String>;

pub(super) fn for_line(line: &str, dialect: &Dialect, columns: &[&str]) -> Option<String> {
    if count_fields(line, dialect) == Some(columns.len()) {
        return None;
    }
    let (_, spelling) = SEPARATORS.into_iter().find(|(delimiter, _)| {
        let mut other = dialect.clone();
        other.delimiter = *delimiter;
        count_fields(line, &other) == Some(columns.len())
    })?;
    Some(format!(
        "The line has the right number of fields with DELIMITER {spelling}."
    ))
}

/// For a line that was read as data.
pub(super) fn for_row(line: &str, dialect: &Dialect, columns: &[&str]) -> Option<String> {
    let (mut names, mut is_header) = (columns.iter(), true);
    let split = fields::split(line, dialect, |field| {
        is_header &= matches!((field, names.next()), (Field::Text(text), Some(name))
            if text.trim().eq_ignore_ascii_case(name));
    });
    if split.is_ok() && is_header && names.next().is_none() {
        let hint = "The line holds the columns' names. HEADER skips it if it is the first line.";
        return Some(hint.into());
    }
    for_line(line, dialect, columns)
}

fn count_fields(line: &str, dialect: &Dialect) -> Option<usize> {
    let mut count = 0;
    fields::split(line, dialect, |_| count += 1).ok()?;
    Some(count)
}
