//! A value that is made from files, and made again when they change.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::SecurityError;

/// Far more than a chain of certificates needs. A path such as `/dev/zero` must not fill memory.
const MAX_FILE_BYTES: u64 = 1 << 20;

const BYTE_ORDER_MARK: char = '\u{feff}';

/// Takes the text of each file, in the order of their paths.
type Parse<T> = fn(&[String]) -> Result<T, String>;

pub(super) struct Watched<T> {
    name: &'static str,
    paths: Vec<PathBuf>,
    parse: Parse<T>,
    /// What the last look found, usable or not, so that each change is acted on once.
    last_seen: Mutex<Result<Vec<String>, SecurityError>>,
    current: Mutex<Arc<T>>,
}

impl<T> Watched<T> {
    pub fn load(
        name: &'static str,
        paths: &[&Path],
        parse: Parse<T>,
    ) -> Result<Self, SecurityError> {
        let paths: Vec<PathBuf> = paths.iter().map(PathBuf::from).collect();
        let files = read_all(&paths)?;
        let value = parse(&files).map_err(|problem| unusable(&paths, &problem))?;
        Ok(Self {
            name,
            paths,
            parse,
            last_seen: Mutex::new(Ok(files)),
            current: Mutex::new(Arc::new(value)),
        })
    }

    pub fn current(&self) -> Arc<T> {
        Arc::clone(&self.current.lock())
    }

    /// Keeps the old value while the files are unusable, as when only one has been replaced yet.
    pub fn reload(&self) {
        // A pipe, such as a shell's `<(...)`, can be read only once.
        let is_pipe = |path: &PathBuf| path.metadata().is_ok_and(|it| !it.is_file());
        if self.paths.iter().any(is_pipe) {
            return;
        }
        let seen = read_all(&self.paths);
        let mut last_seen = self.last_seen.lock();
        if seen == *last_seen {
            return;
        }
        *last_seen = seen;
        let name = self.name;
        match last_seen.as_ref().map(|files| (self.parse)(files)) {
            Ok(Ok(value)) => {
                *self.current.lock() = Arc::new(value);
                tracing::info!("using the new {name}");
            }
            Ok(Err(problem)) => {
                let error = unusable(&self.paths, &problem);
                tracing::warn!("keeping the old {name}: {error}");
            }
            Err(error) => tracing::warn!("keeping the old {name}: {error}"),
        }
    }
}

fn read_all(paths: &[PathBuf]) -> Result<Vec<String>, SecurityError> {
    let read_one = |path: &PathBuf| {
        read_text(path)
            .map_err(|error| SecurityError(format!("could not read {}: {error}", path.display())))
    };
    paths.iter().map(read_one).collect()
}

fn read_text(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    let mut file = File::open(path)?.take(MAX_FILE_BYTES + 1);
    if file.read_to_end(&mut bytes)? as u64 > MAX_FILE_BYTES {
        let problem = format!("it is larger than the limit of {MAX_FILE_BYTES} bytes");
        return Err(io::Error::other(problem));
    }
    match str::from_utf8(&bytes) {
        // ASCII that was saved as UTF-16 is valid UTF-8 too, with a zero after each letter.
        Ok(text) if !text.contains('\0') => Ok(text.trim_start_matches(BYTE_ORDER_MARK).into()),
        _ => Err(io::Error::other("it is not text in UTF-8")),
    }
}

fn unusable(paths: &[PathBuf], problem: &str) -> SecurityError {
    let names: Vec<_> = paths.iter().map(|it| it.display().to_string()).collect();
    SecurityError(format!("could not use {}: {problem}", names.join(" and ")))
}
