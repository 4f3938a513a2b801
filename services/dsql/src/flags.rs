//! The flags of a command that runs a database. Each is also a `DSQL_*` environment variable.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use dsql_qp::Security;
use jiff::SpanRelativeTo;

/// Less than this leaves storage no room for the pages that one read or write touches.
const MIN_STORAGE_MEMORY: usize = 1 << 20;

/// Every commit waits for twice the bound, so a larger one is a mistake.
const MAX_CLOCK_ERROR: Duration = Duration::from_millis(500);

/// A busy day adds about a thousand names to the listing by which an old time is found.
const MAX_RETENTION_DAYS: u64 = 35;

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

    /// The address for PostgreSQL clients. Any but loopback needs --admin-password-file [default: 127.0.0.1:5432, or the next free port]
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

    #[command(flatten)]
    pub retention: RetentionFlag,

    /// The memory for rows, such as 256MiB or 4GiB. What does not fit spills to disk.
    #[arg(long, env = "DSQL_STORAGE_MEMORY", value_name = "SIZE", default_value = "1GiB", value_parser = parse_memory)]
    pub storage_memory: usize,

    #[command(flatten)]
    pub security: SecurityFlags,
}

#[derive(Clone, Copy, clap::Args)]
pub struct RetentionFlag {
    /// How far back `dsql restore` and `dsql changes` can go, such as 30m, 24h or 7d. With 0s, or
    /// with cluster://, the archive keeps only what the database itself needs.
    #[arg(long, env = "DSQL_ARCHIVE_RETENTION", value_name = "TIME", default_value = "24h", value_parser = parse_retention)]
    pub archive_retention: Duration,
}

/// The files are read again whenever they change.
#[derive(Clone, clap::Args)]
pub struct SecurityFlags {
    /// A file whose first line is the password of "admin". Every client is then asked for it.
    #[arg(long, env = "DSQL_ADMIN_PASSWORD_FILE", value_name = "FILE")]
    admin_password_file: Option<PathBuf>,

    /// The certificate for clients that ask for TLS, then its chain, in PEM form [default: self-signed]
    #[arg(long, env = "DSQL_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,

    /// The private key of --tls-cert, in PEM form.
    #[arg(long, env = "DSQL_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

impl SecurityFlags {
    pub fn load(&self) -> Result<Arc<Security>> {
        let tls_files = self.tls_cert.as_deref().zip(self.tls_key.as_deref());
        let password_file = self.admin_password_file.as_deref();
        let security = Security::load(password_file, tls_files.map(Into::into))?;
        Ok(Arc::new(security))
    }

    /// The same flags, for a child process.
    pub fn arguments(&self) -> impl Iterator<Item = &OsStr> {
        let flags = [
            ("--admin-password-file", &self.admin_password_file),
            ("--tls-cert", &self.tls_cert),
            ("--tls-key", &self.tls_key),
        ];
        let given = flags
            .into_iter()
            .filter_map(|(flag, path)| Some([OsStr::new(flag), path.as_ref()?.as_os_str()]));
        given.flatten()
    }
}

pub fn parse_clock_error(text: &str) -> Result<Duration, String> {
    let expected = "expected a number and a unit, such as 100us or 1.5ms";
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).ok_or(expected)?);
    let units_per_second = match unit {
        "ns" => 1e9,
        "us" | "µs" => 1e6,
        "ms" => 1e3,
        "s" => 1.0,
        _ => return Err(expected.into()),
    };
    let number: f64 = number.trim().parse().map_err(|_| expected)?;
    match Duration::try_from_secs_f64(number / units_per_second) {
        Ok(error) if error <= MAX_CLOCK_ERROR => Ok(error),
        _ => Err(format!("it must be between 0 and {MAX_CLOCK_ERROR:?}")),
    }
}

fn parse_retention(text: &str) -> Result<Duration, String> {
    let span = text.parse::<jiff::Span>();
    let duration = span.and_then(|span| span.to_duration(SpanRelativeTo::days_are_24_hours()));
    let duration = duration.map_err(|_| "expected a number and a unit, such as 30m, 24h or 7d")?;
    match Duration::try_from(duration) {
        Ok(retention) if retention.as_secs() <= MAX_RETENTION_DAYS * 86_400 => Ok(retention),
        _ => Err(format!("it must be between 0s and {MAX_RETENTION_DAYS}d")),
    }
}

pub fn parse_memory(text: &str) -> Result<usize, String> {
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

    #[test]
    fn a_retention_needs_a_unit_and_has_a_limit() {
        assert_eq!(parse_retention("7d"), Ok(Duration::from_secs(7 * 86_400)));
        assert_eq!(parse_retention("0s"), Ok(Duration::ZERO));
        for wrong in ["", "7", "-1h", "36d", "1 month", "1é"] {
            assert!(parse_retention(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn a_clock_error_needs_a_unit_and_has_a_limit() {
        assert_eq!(parse_clock_error("100us"), Ok(Duration::from_micros(100)));
        assert_eq!(parse_clock_error("1.5ms"), Ok(Duration::from_micros(1500)));
        for wrong in ["", "100", "ms", "-1ms", "1s", "1e9s", "1é"] {
            assert!(parse_clock_error(wrong).is_err(), "{wrong}");
        }
    }
}
