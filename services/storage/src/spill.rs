//! Where pages go when memory is full.
//!
//! The space is scratch: it is never synced and never read by a later process. So a page needs no
//! header on the device, and its place and checksum stay in memory.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use dsql_core::{Error, Result};
use parking_lot::Mutex;

use crate::page::{PAGE_BYTES, zeroed};

/// Bytes that can be written and read back at any offset.
pub trait SpillDevice: Send + Sync {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()>;
}

impl SpillDevice for File {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.write_all_at(bytes, offset)
    }

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.read_exact_at(bytes, offset)
    }
}

/// A device in one file, which is created by the first write.
pub struct SpillFile {
    path: PathBuf,
    file: OnceLock<File>,
}

impl SpillFile {
    /// Creates `directory`, and removes the file that an earlier process left there.
    pub fn new(directory: impl Into<PathBuf>) -> Result<Self> {
        let directory = directory.into();
        let path = directory.join("spill");
        match fs::create_dir_all(&directory).and_then(|()| fs::remove_file(&path)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(Error::Io(format!(
                "cannot prepare {}: {error}",
                path.display()
            ))),
            _ => Ok(Self {
                path,
                file: OnceLock::new(),
            }),
        }
    }

    fn file(&self) -> io::Result<&File> {
        if let Some(file) = self.file.get() {
            return Ok(file);
        }
        let mut options = File::options();
        options.read(true).write(true).create(true).truncate(false);
        let file = options.open(&self.path)?;
        Ok(self.file.get_or_init(|| file))
    }
}

impl SpillDevice for SpillFile {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.file()?.write_all_at(bytes, offset)
    }

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.file()?.read_exact_at(bytes, offset)
    }
}

impl Drop for SpillFile {
    fn drop(&mut self) {
        // If this fails, the next start removes the file.
        let _ = fs::remove_file(&self.path);
    }
}

/// A device in memory, so that a simulation can spill with no file.
#[derive(Default)]
pub struct SpillBuffer(Mutex<Vec<u8>>);

impl SpillDevice for SpillBuffer {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut buffer = self.0.lock();
        let end = offset as usize + bytes.len();
        if buffer.len() < end {
            buffer.resize(end, 0);
        }
        buffer[offset as usize..end].copy_from_slice(bytes);
        Ok(())
    }

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        let buffer = self.0.lock();
        let stored = buffer.get(offset as usize..offset as usize + bytes.len());
        bytes.copy_from_slice(stored.ok_or(io::ErrorKind::UnexpectedEof)?);
        Ok(())
    }
}

/// Hands out places on a device. Their sizes are powers of two, so a freed one fits the next page
/// of its size and nothing ever needs compacting.
pub(crate) struct Spill {
    device: Arc<dyn SpillDevice>,
    space: Mutex<Space>,
}

#[derive(Default)]
struct Space {
    end: u64,
    free_by_size: BTreeMap<u64, Vec<u64>>,
}

/// The place of one page on the device.
pub(crate) struct Extent {
    offset: u64,
    length: u32,
    checksum: u32,
}

impl Extent {
    pub fn length(&self) -> usize {
        self.length as usize
    }

    fn reserved_bytes(length: usize) -> u64 {
        length.max(PAGE_BYTES).next_power_of_two() as u64
    }
}

impl Spill {
    pub fn new(device: Arc<dyn SpillDevice>) -> Self {
        Self {
            device,
            space: Mutex::default(),
        }
    }

    pub fn write(&self, page: &[u8]) -> Result<Extent> {
        let extent = Extent {
            offset: self.reserve(Extent::reserved_bytes(page.len())),
            length: u32::try_from(page.len()).expect("a row is smaller than a transaction"),
            checksum: crc32fast::hash(page),
        };
        let Err(error) = self.device.write_at(extent.offset, page) else {
            return Ok(extent);
        };
        self.release(extent);
        let message = format!("storage cannot write to its spill file: {error}");
        Err(match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Error::DiskFull(message),
            _ => Error::Io(message),
        })
    }

    pub fn read(&self, extent: &Extent) -> Result<Arc<[u8]>> {
        let mut page = zeroed(extent.length());
        let bytes = Arc::make_mut(&mut page);
        let problem = match self.device.read_at(extent.offset, bytes) {
            Ok(()) if crc32fast::hash(bytes) == extent.checksum => return Ok(page),
            Ok(()) => "its checksum does not match".to_string(),
            Err(error) => error.to_string(),
        };
        Err(Error::Corrupt(format!(
            "the page at offset {} of storage's spill file is unreadable: {problem}",
            extent.offset
        )))
    }

    pub fn release(&self, extent: Extent) {
        let size = Extent::reserved_bytes(extent.length());
        let mut space = self.space.lock();
        let free = space.free_by_size.entry(size).or_default();
        free.push(extent.offset);
    }

    fn reserve(&self, size: u64) -> u64 {
        let mut space = self.space.lock();
        if let Some(offset) = space.free_by_size.get_mut(&size).and_then(Vec::pop) {
            return offset;
        }
        space.end += size;
        space.end - size
    }
}
