//! Properties of the readers and the writer of `COPY` data.

use dsql_types::{Result, text};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::Cutter;
use super::fields::{self, Field, Style};
use super::lines::{Lines, Next};
use super::options::{Dialect, Quoting};

type Row = Vec<Option<String>>;

/// Gives each row with its line number, and then the error that ended the data, if any.
fn read(data: &[u8], dialect: &Dialect, chunk_sizes: &[usize]) -> (Vec<(u64, Row)>, Result<()>) {
    let mut rows = Vec::new();
    let mut lines = Lines::new(dialect.quoting, true);
    let (mut rest, mut sizes) = (data, chunk_sizes.iter().cycle());
    let mut read_all = || loop {
        match lines.next()? {
            Next::End => return Ok(()),
            Next::NeedsData if rest.is_empty() => lines.end_input(),
            Next::NeedsData => {
                let (chunk, after) = rest.split_at(rest.len().min(*sizes.next().unwrap()));
                lines.buffer().extend_from_slice(chunk);
                rest = after;
            }
            Next::Line(line, number) => {
                let mut row = Vec::new();
                fields::split(text::from_utf8(line)?, dialect, |field| match field {
                    Field::Null => row.push(None),
                    Field::Text(text) => row.push(Some(text.into_owned())),
                })?;
                rows.push((number, row));
            }
        }
    };
    let outcome = read_all();
    (rows, outcome)
}

fn write(rows: &[Row], dialect: &Dialect, ending: &str, force_quote: bool) -> Vec<u8> {
    let mut data = Vec::new();
    for row in rows {
        let style = Style {
            force_quote,
            is_alone: row.len() == 1,
        };
        for (index, value) in row.iter().enumerate() {
            if index > 0 {
                data.push(dialect.delimiter);
            }
            match value {
                Some(value) => fields::write(value.as_bytes(), dialect, style, &mut data),
                None => data.extend_from_slice(dialect.null.as_bytes()),
            }
        }
        data.extend_from_slice(ending.as_bytes());
    }
    data
}

fn dialects() -> Vec<Dialect> {
    let dialect = |delimiter, null: &str, quoting: Option<(u8, u8)>| Dialect {
        delimiter,
        null: null.into(),
        quoting: quoting.map(|(quote, escape)| Quoting { quote, escape }),
    };
    vec![
        dialect(b'\t', "\\N", None),
        dialect(b',', "\\N", None),
        dialect(b',', "", Some((b'"', b'"'))),
        dialect(b';', "N", Some((b'\'', b'\\'))),
    ]
}

/// Mostly the characters that mean something.
fn awkward_text(longest: usize) -> impl Strategy<Value = String> {
    let characters: Vec<char> = "\\\\..\n\n\r\t,;\"\"'Nx17 é\u{b}".chars().collect();
    vec(select(characters), 0..longest).prop_map(String::from_iter)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn what_is_written_reads_back_in_any_chunks(
        rows in vec(vec(proptest::option::of(awkward_text(6)), 1..4), 0..5),
        dialect in select(dialects()),
        ending in select(vec!["\n", "\r\n", "\r"]),
        start in select(vec!["", "\u{feff}"]),
        force_quote: bool,
        chunk_sizes in vec(1..9usize, 1..5),
    ) {
        let data = [start.as_bytes(), &write(&rows, &dialect, ending, force_quote)].concat();
        let (found, outcome) = read(&data, &dialect, &chunk_sizes);
        prop_assert_eq!(outcome, Ok(()));
        prop_assert_eq!(found.into_iter().map(|(_, row)| row).collect::<Vec<_>>(), rows);
    }

    #[test]
    fn chunking_changes_neither_rows_nor_errors(
        data in prop_oneof![awkward_text(30).prop_map(String::into_bytes), vec(any::<u8>(), 0..30)],
        dialect in select(dialects()),
        chunk_sizes in vec(1..5usize, 1..5),
    ) {
        prop_assert_eq!(read(&data, &dialect, &chunk_sizes), read(&data, &dialect, &[usize::MAX]));
    }
}

#[test]
fn line_numbers_count_the_line_ends_inside_quotes() {
    let (rows, _) = read(b"a\n\"b\nc\"\nd\n", &dialects()[2], &[1]);
    assert_eq!(
        rows.iter().map(|(number, _)| *number).collect::<Vec<_>>(),
        [1, 3, 4]
    );
}

#[test]
fn escapes_by_number_give_bytes_that_must_be_text() {
    let text = &dialects()[0];
    let (rows, outcome) = read(b"\\303\\251\\x41\\xg\\1011\n\\377\n", text, &[1]);
    assert_eq!(rows, [(1, vec![Some("éAxgA1".into())])]);
    assert_eq!(outcome.unwrap_err().code.as_str(), "22021");
}
