//! Records and checks sqllogictest files.
//!
//! A result's first line holds its columns' names and types, so that those are checked too.
//! Values are compared exactly: one that white space or a separator would blur is quoted.

use std::fmt::Write;
use std::path::Path;

use sqllogictest::{DB, DBOutput, DefaultColumnType, Record, Runner};

use crate::{Client, Endpoint, Reply, ServerError};

/// Runs a file in a fresh database, and gives a message for each record that disagrees.
pub fn check(server: &Endpoint, file: &Path) -> Vec<String> {
    let records: Vec<Record<DefaultColumnType>> = match sqllogictest::parse_file(file) {
        Ok(records) => records,
        Err(error) => return vec![error.to_string()],
    };
    in_fresh_database(server, |database| {
        let mut runner = Runner::new(|| async { Client::connect(database) });
        runner.with_normalizer(String::clone);
        let failures = records
            .into_iter()
            .filter_map(|record| runner.run(record).err());
        failures
            .map(|error| error.display(false).to_string())
            .collect()
    })
}

/// Turns a script into a sqllogictest file that expects whatever `server` answers.
/// A statement ends with a semicolon at the end of a line.
pub fn record(server: &Endpoint, script: &str) -> String {
    in_fresh_database(server, |database| {
        let mut client = database.connect();
        let mut file = String::new();
        let mut statement = Vec::new();
        for line in script
            .lines()
            .map(str::trim_end)
            .filter(|line| !line.is_empty())
        {
            if let Some(comment) = line.strip_prefix("--").filter(|_| statement.is_empty()) {
                writeln!(file, "#{comment}").unwrap();
            } else if let Some(last) = line.strip_suffix(';') {
                statement.push(last);
                let sql = std::mem::take(&mut statement).join("\n");
                writeln!(file, "{}\n", expectation(&sql, client.query(&sql))).unwrap();
            } else {
                statement.push(line);
            }
        }
        assert!(statement.is_empty(), "the last statement has no semicolon");
        format!("{}\n", file.trim_end())
    })
}

fn in_fresh_database<T>(server: &Endpoint, work: impl FnOnce(&Endpoint) -> T) -> T {
    let database = server.fresh_database();
    let result = work(&database);
    let drop = format!("DROP DATABASE {} WITH (FORCE)", database.database);
    if let Err(error) = Client::connect(server).and_then(|mut client| client.query(&drop)) {
        eprintln!("{drop}: {error}");
    }
    result
}

fn expectation(sql: &str, outcome: Result<Reply, ServerError>) -> String {
    let reply = match outcome {
        Ok(reply) => reply,
        Err(error) => return format!("statement error ({})\n{sql}", error.code()),
    };
    let Some(mut lines) = lines(&reply) else {
        return match row_count(&reply) {
            Some(count) => format!("statement count {count}\n{sql}"),
            None => format!("statement ok\n{sql}"),
        };
    };
    let mut mode = "";
    if reply.rows.len() > 1 && !is_ordered(sql) {
        lines.sort();
        mode = " rowsort";
    }
    format!("query T{mode}\n{sql}\n----\n{}", lines.join("\n"))
}

/// Whether `ORDER BY` stands outside all brackets.
fn is_ordered(sql: &str) -> bool {
    let sql = sql.to_uppercase();
    sql.match_indices("ORDER BY").any(|(offset, _)| {
        let rest = &sql[offset..];
        rest.matches('(').count() == rest.matches(')').count()
    })
}

fn row_count(reply: &Reply) -> Option<u64> {
    reply.tag.rsplit(' ').next()?.parse().ok()
}

fn lines(reply: &Reply) -> Option<Vec<String>> {
    let mut header = String::from("#");
    for (name, ty) in reply.columns.as_ref()? {
        write!(header, " {}:{}", show(Some(name)), type_name(*ty)).unwrap();
    }
    let rows = reply.rows.iter().map(|row| {
        let values: Vec<_> = row.iter().map(|value| show(value.as_deref())).collect();
        if values.is_empty() {
            "()".into()
        } else {
            values.join(" | ")
        }
    });
    Some(std::iter::once(header).chain(rows).collect())
}

fn show(value: Option<&str>) -> String {
    let Some(text) = value else {
        return "NULL".into();
    };
    let blurred = matches!(text, "" | "NULL")
        || text != text.trim()
        || text.starts_with('"')
        || text.contains(|c: char| c == '|' || c.is_control());
    if blurred {
        format!("{text:?}")
    } else {
        text.into()
    }
}

/// Names for the common types. The others are shown by their identifiers.
fn type_name(oid: i32) -> String {
    let name = match oid {
        16 => "bool",
        17 => "bytea",
        19 => "name",
        20 => "int8",
        21 => "int2",
        23 => "int4",
        25 => "text",
        26 => "oid",
        700 => "float4",
        701 => "float8",
        1007 => "int4[]",
        1009 => "text[]",
        1042 => "bpchar",
        1043 => "varchar",
        1082 => "date",
        1083 => "time",
        1114 => "timestamp",
        1184 => "timestamptz",
        1186 => "interval",
        1700 => "numeric",
        2950 => "uuid",
        other => return other.to_string(),
    };
    name.into()
}

impl DB for Client {
    type Error = ServerError;
    type ColumnType = DefaultColumnType;

    fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>, ServerError> {
        let reply = self.query(sql)?;
        Ok(match lines(&reply) {
            Some(lines) => DBOutput::Rows {
                types: vec![DefaultColumnType::Text],
                rows: lines.into_iter().map(|line| vec![line]).collect(),
            },
            None => DBOutput::StatementComplete(row_count(&reply).unwrap_or(0)),
        })
    }

    fn error_sql_state(error: &ServerError) -> Option<String> {
        Some(error.code().into())
    }
}
