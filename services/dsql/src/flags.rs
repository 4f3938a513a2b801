//! The flags of a command that runs a database. Each is also a `DSQL_*` environment variable.

use std::path::PathBuf;

/// Less than this leaves storage no room for the pages that one read or write touches.
const MIN_STORAGE_MEMORY: usize = 1 << 20;

#[derive(clap::Args)]
pub struct DatabaseFlags {
    /// Where the data is kept. It is created if it does not exist.
    #[arg(
        long,
        env = "DSQL_DATA_DIR",
        value_name = "DIR",
        default_value = "./dsql-data"
    )]
    pub data_dir: PathBuf,

    /// The loopback address for PostgreSQL clients [default: 127.0.0.1:5432, or the next free port]
    #[arg(long, env = "DSQL_LISTEN", value_name = "HOST:PORT")]
    pub listen: Option<String>,

    /// The address of /healthz, /readyz and /metrics. Port 0 takes a free one.
    #[arg(
        long,
        env = "DSQL_HTTP_LISTEN",
        value_name = "HOST:PORT",
        default_value = "127.0.0.1:0"
    )]
    pub http_listen: String,

    /// A file://, s3://, gs:// or az:// URL for the archive [default: "archive" in the data directory]
    #[arg(long, env = "DSQL_ARCHIVE", value_name = "URL", hide_env_values = true)]
    pub archive: Option<String>,

    /// The memory for rows, such as 256MiB or 4GiB. What does not fit spills to disk.
    #[arg(long, env = "DSQL_STORAGE_MEMORY", value_name = "SIZE", default_value = "1GiB", value_parser = parse_memory)]
    pub storage_memory: usize,
}

fn parse_memory(text: &str) -> Result<usize, String> {
    let (number, unit) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit())
            .unwrap_or(text.len()),
    );
    let shift = match unit.trim().to_ascii_lowercase().as_str() {
        "" | "b" => 0,
        "k" | "kb" | "ki" | "kib" => 10,
        "m" | "mb" | "mi" | "mib" => 20,
        "g" | "gb" | "gi" | "gib" => 30,
        "t" | "tb" | "ti" | "tib" => 40,
        _ => return Err("expected a whole number and a unit, such as 256MiB or 4GiB".into()),
    };
    let bytes = number
        .parse::<usize>()
        .ok()
        .and_then(|number| number.checked_mul(1 << shift));
    match bytes {
        Some(bytes) if bytes >= MIN_STORAGE_MEMORY => Ok(bytes),
        Some(_) => Err(format!("the least is {}MiB", MIN_STORAGE_MEMORY >> 20)),
        None => Err("the number is missing or too large".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_binary_units_and_refuse_nonsense() {
        assert_eq!(parse_memory("256MiB"), Ok(256 << 20));
        assert_eq!(parse_memory("2 GB"), Ok(2 << 30));
        for wrong in ["", "MiB", "256", "1.5GiB", "-1GiB", "99999999999TiB", "1é"] {
            assert!(parse_memory(wrong).is_err(), "{wrong}");
        }
    }
}
