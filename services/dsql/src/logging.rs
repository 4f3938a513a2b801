//! Log lines on standard error, each labelled with who wrote it.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;

use tracing_subscriber::EnvFilter;

/// raft-engine narrates its recovery, and reports the zeros after the last write as damage.
const DEFAULT_FILTER: &str = "info,raft_engine=off";

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

pub fn start(format: LogFormat, labels: &[(&str, &str)]) {
    let filter = EnvFilter::try_from_env("DSQL_LOG").unwrap_or_else(|_| DEFAULT_FILTER.into());
    let label = |&(name, value): &(&str, &str)| match format {
        LogFormat::Text => format!(" {name}={value}"),
        LogFormat::Json => format!(",\"{name}\":{}", serde_json::Value::from(value)),
    };
    let line_end = match format {
        LogFormat::Text => "\n",
        LogFormat::Json => "}\n",
    };
    let labels = labels.iter().map(label).collect();
    let builder = tracing_subscriber::fmt()
        .with_ansi(io::stderr().is_terminal())
        // Otherwise a log on a full disk would panic the thread that reports that very fault.
        .log_internal_errors(false)
        .with_env_filter(filter)
        .with_writer(Arc::new(Labelled { labels, line_end }));
    match format {
        LogFormat::Text => builder.init(),
        LogFormat::Json => builder.json().flatten_event(true).init(),
    }
}

/// Adds the labels to each line, which arrives whole. A span would miss the threads of libraries.
struct Labelled {
    labels: String,
    line_end: &'static str,
}

impl Write for &Labelled {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let (labels, end) = (self.labels.as_bytes(), self.line_end.as_bytes());
        // One write keeps apart the lines of processes that share a terminal.
        match line.strip_suffix(end) {
            Some(start) => io::stderr().write_all(&[start, labels, end].concat())?,
            None => io::stderr().write_all(line)?,
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
