//! A status as text.

use std::fmt::{self, Display, Formatter};

use super::{Overview, Replica, Service};

/// Enough of a key, in hexadecimal digits, to show its table and the start of its value.
const SHOWN_KEY_DIGITS: usize = 32;

const SERVICE_COLUMNS: [&str; 6] = ["SERVICE", "ZONE", "ADDRESS", "PID", "HEALTH", "NOTES"];
const SHARD_COLUMNS: [&str; 8] = [
    "SHARD", "START", "END", "REPLICA", "BYTES", "READS/S", "WRITES/S", "LAG",
];

impl Display for Overview {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let state = self.unready.as_deref().unwrap_or("ready");
        writeln!(f, "dsql {}: {state}", self.version)?;
        write_table(f, SERVICE_COLUMNS, self.services.iter().map(service_row))?;
        write_table(f, SHARD_COLUMNS, self.shards.iter().map(replica_row))
    }
}

fn service_row(service: &Service) -> [String; 6] {
    let mut notes = Vec::from_iter(service.problem.clone());
    if !service.in_charge_of.is_empty() {
        notes.push(format!("leads {}", service.in_charge_of.join(" and ")));
    }
    if let Some(lag) = service.archive_lag_seconds {
        notes.push(format!("archive lag {lag:.1} s"));
    }
    if let Some(lag) = service.crossbar_lag_seconds {
        notes.push(format!("lag {lag:.2} s"));
    }
    if let Some(restarts @ 1..) = service.restarts {
        notes.push(format!("restarts: {restarts}"));
    }
    [
        service.name.clone(),
        service.zone.clone(),
        service.address.clone(),
        service.pid.to_string(),
        service.health.name().into(),
        notes.join("; "),
    ]
}

fn replica_row(replica: &Replica) -> [String; 8] {
    let key = |digits: &str| match digits.get(..SHOWN_KEY_DIGITS) {
        Some(shown) if shown != digits => format!("{shown}..."),
        _ => digits.into(),
    };
    let lag = replica.lag_seconds.map(|lag| format!("{lag:.2} s"));
    [
        replica.shard.to_string(),
        key(&replica.start_key),
        key(&replica.end_key),
        replica.service.clone(),
        replica.bytes.to_string(),
        format!("{:.0}", replica.reads_per_s),
        format!("{:.0}", replica.writes_per_s),
        lag.unwrap_or_else(|| "building".into()),
    ]
}

fn write_table<const COLUMNS: usize>(
    f: &mut Formatter<'_>,
    heading: [&str; COLUMNS],
    rows: impl ExactSizeIterator<Item = [String; COLUMNS]>,
) -> fmt::Result {
    if rows.len() == 0 {
        return Ok(());
    }
    let rows: Vec<_> = std::iter::once(heading.map(String::from))
        .chain(rows)
        .collect();
    let widths: [usize; COLUMNS] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].len()).fold(0, usize::max));
    writeln!(f)?;
    for row in &rows {
        let pad = |(cell, width): (&String, usize)| cell.clone() + &" ".repeat(width - cell.len());
        let cells: Vec<_> = row.iter().zip(widths).map(pad).collect();
        writeln!(f, "{}", cells.join("  ").trim_end())?;
    }
    Ok(())
}
