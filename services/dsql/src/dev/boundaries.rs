//! The file that keeps the boundaries of `dsql dev`: a stored value, then its CRC-32.

use std::io::ErrorKind;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use dsql_core::{Error, stored};
use dsql_node::{Boundaries, SaveBoundaries};

use crate::data_dir::replace_durably;

const FORMAT: u8 = 1;

/// Gives the boundaries in the file, if it exists, and the means to replace them.
pub fn open(path: PathBuf) -> Result<(Boundaries, SaveBoundaries)> {
    let boundaries = match std::fs::read(&path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Boundaries::new(),
        read => {
            let file = read.with_context(|| format!("could not read {}", path.display()))?;
            match file.split_last_chunk() {
                Some((value, sum)) if *sum == checksum(value) => {
                    stored::decode("the list of boundaries", FORMAT, value)?
                }
                _ => bail!(
                    "{} is corrupt; deleting it undoes every sys.split and loses no data",
                    path.display()
                ),
            }
        }
    };
    let save = move |boundaries: &Boundaries| {
        let value = stored::encode(FORMAT, boundaries);
        let written = replace_durably(&path, &[&value[..], &checksum(&value)].concat());
        written.map_err(|error| Error::Io(format!("{error:#}")))
    };
    Ok((boundaries, Box::new(save)))
}

fn checksum(value: &[u8]) -> [u8; 4] {
    crc32fast::hash(value).to_le_bytes()
}
