//! Where an archive is: a directory, or a prefix in a cloud's bucket.

use std::fmt::Display;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dsql_core::{Error, Result};
use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::prefix::PrefixStore;
use object_store::{ObjectStore, ObjectStoreScheme};
use url::Url;

pub enum Location {
    Directory(PathBuf),
    Bucket(Arc<dyn ObjectStore>),
}

impl Location {
    /// Takes a URL or the path of a directory.
    pub fn parse(location: &str) -> Result<Self> {
        if !location.contains("://") {
            return Ok(Self::Directory(location.into()));
        }
        let invalid = |why: &dyn Display| Error::Io(format!("the archive's URL is invalid: {why}"));
        let url = Url::parse(location).map_err(|error| invalid(&error))?;
        if url.password().is_some() || url.query().is_some() {
            return Err(invalid(&"credentials and options go in the environment"));
        }
        let opened = match url.scheme() {
            "file" => {
                let path = url.to_file_path().map(Self::Directory);
                return path.map_err(|()| invalid(&"write file:///absolute/path"));
            }
            "s3" => under_prefix(AmazonS3Builder::from_env().with_url(location).build(), &url),
            "gs" => {
                let builder = GoogleCloudStorageBuilder::from_env();
                under_prefix(builder.with_url(location).build(), &url)
            }
            "az" => {
                let builder = MicrosoftAzureBuilder::from_env();
                under_prefix(builder.with_url(location).build(), &url)
            }
            _ => {
                return Err(invalid(
                    &"it must start with file://, s3://, gs:// or az://",
                ));
            }
        };
        let objects = opened.map_err(|error| cannot_open(location, error))?;
        Ok(Self::Bucket(objects))
    }
}

pub fn cannot_open(location: &str, why: impl Display) -> Error {
    Error::Io(format!("cannot open the archive at {location}: {why}"))
}

fn under_prefix(
    bucket: object_store::Result<impl ObjectStore>,
    url: &Url,
) -> object_store::Result<Arc<dyn ObjectStore>> {
    let (_, prefix) = ObjectStoreScheme::parse(url)?;
    Ok(Arc::new(PrefixStore::new(bucket?, prefix)))
}

/// Creates a directory and its missing parents, and syncs the directories that gained an entry.
pub fn create_durably(path: &Path) -> io::Result<PathBuf> {
    let path = std::path::absolute(path)?;
    let missing = path.ancestors().take_while(|path| !path.exists()).count();
    fs::create_dir_all(&path)?;
    for parent in path.ancestors().skip(1).take(missing) {
        File::open(parent)?.sync_all()?;
    }
    Ok(path)
}
