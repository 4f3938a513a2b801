//! The pages of one replica, each in memory, in the spill file, or unchanged and in both.
//!
//! Eviction is the clock algorithm. A reader holds only a shared lock, so it reads a spilled page
//! without keeping it, and the page comes back later if it is asked for again.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use dsql_core::Result;
use parking_lot::Mutex;

use crate::memory::Memory;
use crate::spill::Extent;

/// What a page costs in memory even when spilled: its slot, and its entry in the tree's directory
/// or the history's queue, with the slack of those collections.
const BOOKKEEPING_BYTES: usize = 128;

/// Bounds the pages brought back in one round of upkeep, so that reads with no locality do not
/// spend their time swapping equally cold pages.
const MAX_WANTED_PAGES: usize = 2048;

pub struct Pager {
    memory: Arc<Memory>,
    slots: Vec<Slot>,
    free: Vec<PageId>,
    hand: usize,
    resident_bytes: usize,
    total_bytes: usize,
    wanted: Mutex<Vec<PageId>>,
    damaged: AtomicBool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PageId(u32);

#[derive(Default)]
struct Slot {
    resident: Option<Arc<[u8]>>,
    spilled: Option<Extent>,
    used: AtomicBool,
}

impl Pager {
    pub fn new(memory: Arc<Memory>) -> Self {
        Self {
            memory,
            slots: Vec::new(),
            free: Vec::new(),
            hand: 0,
            resident_bytes: 0,
            total_bytes: 0,
            wanted: Mutex::default(),
            damaged: AtomicBool::new(false),
        }
    }

    pub fn resident_bytes(&self) -> usize {
        self.resident_bytes
    }

    pub fn total_bytes(&self) -> usize {
        self.total_bytes
    }

    pub fn length(&self, id: PageId) -> usize {
        let slot = &self.slots[id.0 as usize];
        let resident = slot.resident.as_ref().map_or(0, |page| page.len());
        slot.spilled.as_ref().map_or(resident, Extent::length)
    }

    /// Whether a spilled page has been lost, so that the replica must be rebuilt.
    pub fn is_damaged(&self) -> bool {
        self.damaged.load(Relaxed)
    }

    pub fn add(&mut self, page: Arc<[u8]>) -> PageId {
        let id = self.free.pop().unwrap_or_else(|| {
            self.slots.push(Slot::default());
            PageId(u32::try_from(self.slots.len() - 1).expect("a shard is under 32 TiB"))
        });
        self.memory.charge(BOOKKEEPING_BYTES);
        self.total_bytes += page.len();
        self.admit(id, page);
        id
    }

    pub fn remove(&mut self, id: PageId) {
        self.total_bytes -= self.length(id);
        let slot = std::mem::take(&mut self.slots[id.0 as usize]);
        let resident = slot.resident.map_or(0, |page| page.len());
        self.resident_bytes -= resident;
        self.memory.refund(resident + BOOKKEEPING_BYTES);
        if let Some(extent) = slot.spilled {
            self.memory.spill.release(extent);
        }
        self.free.push(id);
    }

    /// Reads a page and counts that as a reason to have it in memory.
    #[inline]
    pub fn read(&self, id: PageId) -> Result<Cow<'_, Arc<[u8]>>> {
        let slot = &self.slots[id.0 as usize];
        if !slot.used.load(Relaxed) {
            slot.used.store(true, Relaxed);
        } else if slot.resident.is_none()
            && let Some(mut wanted) = self.wanted.try_lock()
            && wanted.len() < MAX_WANTED_PAGES
            && !wanted.contains(&id)
        {
            wanted.push(id);
        }
        self.peek(id)
    }

    /// Reads a page without counting it as used, so that a long scan displaces nothing.
    #[inline]
    pub fn peek(&self, id: PageId) -> Result<Cow<'_, Arc<[u8]>>> {
        let slot = &self.slots[id.0 as usize];
        if let Some(page) = &slot.resident {
            return Ok(Cow::Borrowed(page));
        }
        let extent = slot.spilled.as_ref().expect("a page is somewhere");
        let page = self.memory.spill.read(extent);
        page.map(Cow::Owned)
            .inspect_err(|_| self.damaged.store(true, Relaxed))
    }

    /// The page's bytes, for changing. A scan that still holds them keeps its own copy.
    pub fn write(&mut self, id: PageId) -> Result<&mut [u8]> {
        self.load(id)?;
        let slot = &mut self.slots[id.0 as usize];
        if let Some(extent) = slot.spilled.take() {
            self.memory.spill.release(extent);
        }
        *slot.used.get_mut() = true;
        Ok(Arc::make_mut(slot.resident.as_mut().expect("just loaded")))
    }

    /// Makes a page among the first to be evicted.
    pub fn cool(&mut self, id: PageId) {
        *self.slots[id.0 as usize].used.get_mut() = false;
    }

    /// Brings back up to `limit` pages that readers keep asking for. Returns whether more wait.
    pub fn load_wanted(&mut self, limit: usize) -> Result<bool> {
        for _ in 0..limit {
            let Some(id) = self.wanted.get_mut().pop() else {
                return Ok(false);
            };
            // The page may have been removed since it was asked for.
            if self.slots[id.0 as usize].spilled.is_some() {
                self.load(id)?;
            }
        }
        Ok(true)
    }

    /// Frees at least `bytes` of memory, or all that this pager holds.
    pub fn evict(&mut self, bytes: usize) -> Result<()> {
        let goal = self.resident_bytes.saturating_sub(bytes);
        while self.resident_bytes > goal {
            self.hand = (self.hand + 1) % self.slots.len();
            let slot = &mut self.slots[self.hand];
            let was_used = std::mem::take(slot.used.get_mut());
            let Some(page) = slot.resident.as_ref().filter(|_| !was_used) else {
                continue;
            };
            if slot.spilled.is_none() {
                slot.spilled = Some(self.memory.spill.write(page)?);
            }
            self.resident_bytes -= page.len();
            self.memory.refund(page.len());
            slot.resident = None;
        }
        Ok(())
    }

    fn load(&mut self, id: PageId) -> Result<()> {
        if let Cow::Owned(page) = self.peek(id)? {
            self.admit(id, page);
        }
        Ok(())
    }

    fn admit(&mut self, id: PageId, page: Arc<[u8]>) {
        self.resident_bytes += page.len();
        self.memory.charge(page.len());
        self.slots[id.0 as usize].resident = Some(page);
    }
}

impl Drop for Pager {
    fn drop(&mut self) {
        let pages = self.slots.len() - self.free.len();
        let charged = self.resident_bytes + pages * BOOKKEEPING_BYTES;
        self.memory.refund(charged);
        for extent in self.slots.drain(..).filter_map(|slot| slot.spilled) {
            self.memory.spill.release(extent);
        }
    }
}
