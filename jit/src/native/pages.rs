//! Executable memory, from a pool that keeps the number of mappings small.
//!
//! Linux allows a process 65,530 mappings, and a service may hold more rules than that. Pages come
//! from large reservations and, once used, stay readable and executable even while free, so that
//! neighbours always merge into one mapping. Only while it is being filled is a run of pages
//! writable, and then it is not executable. A freed run gives its memory back to the system.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{io, ptr};

/// The address space reserved at a time.
const RESERVATION: usize = 64 << 20;

static POOL: Mutex<FreeRuns> =
    Mutex::new(FreeRuns { by_start: BTreeMap::new(), by_size: BTreeSet::new() });

/// A run of whole pages.
pub(super) struct Pages {
    start: usize,
    size: usize,
}

impl Pages {
    pub fn writable(size: usize) -> io::Result<Pages> {
        // SAFETY: `sysconf` has no preconditions.
        let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
        let size = size.max(1).next_multiple_of(page);
        let start = pool().take(size)?;
        let pages = Pages { start, size };
        pages.protect(libc::PROT_READ | libc::PROT_WRITE)?;
        Ok(pages)
    }

    pub fn start(&self) -> *mut u8 {
        ptr::with_exposed_provenance_mut(self.start)
    }

    /// On aarch64 the instruction cache and every core's pipeline must forget what was here before.
    pub fn make_executable(&self) -> io::Result<()> {
        #[cfg(all(target_arch = "aarch64", not(target_vendor = "apple")))]
        self.clean_data_cache();
        // SAFETY: the run is mapped, and no thread runs code in it yet.
        unsafe { icache_coherence::clear_cache(self.start().cast(), self.size) }
            .map_err(io::Error::other)?;
        self.protect(libc::PROT_READ | libc::PROT_EXEC)?;
        icache_coherence::pipeline_flush_mt().map_err(io::Error::other)
    }

    /// `clear_cache` leaves this step out. Linux takes it only the first time that a page is
    /// executable, and a free page may have been so already, as part of a huge one. Apple's
    /// processors do not need it.
    #[cfg(all(target_arch = "aarch64", not(target_vendor = "apple")))]
    fn clean_data_cache(&self) {
        use std::arch::asm;
        let cache_type: usize;
        // SAFETY: a process may read this register and clean its own memory, and the run is mapped.
        unsafe {
            asm!("mrs {}, ctr_el0", out(reg) cache_type, options(nomem, nostack, preserves_flags));
            let shortest_line = 4 << (cache_type >> 16 & 0xf);
            for line in (self.start..self.start + self.size).step_by(shortest_line) {
                asm!("dc cvau, {}", in(reg) line, options(nostack, preserves_flags));
            }
            asm!("dsb ish", options(nostack, preserves_flags));
        }
    }

    fn protect(&self, protection: libc::c_int) -> io::Result<()> {
        // SAFETY: the run is this value's alone.
        match unsafe { libc::mprotect(self.start().cast(), self.size, protection) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }
}

impl Drop for Pages {
    /// A run is used again only once it is empty, so that no old code stays in it.
    fn drop(&mut self) {
        let (start, protection) = (self.start().cast(), libc::PROT_READ | libc::PROT_EXEC);
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE | libc::MAP_FIXED;
        // SAFETY: the run is this value's alone, and whatever ran code in it has let go of it.
        let is_empty = unsafe {
            // Locked memory refuses the advice, but can be mapped anew.
            libc::madvise(start, self.size, libc::MADV_DONTNEED) == 0
                || libc::mmap(start, self.size, protection, flags, -1, 0) == start
        };
        if is_empty {
            pool().give(self.start, self.size);
        }
    }
}

fn pool() -> MutexGuard<'static, FreeRuns> {
    POOL.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The free runs. No two touch.
struct FreeRuns {
    by_start: BTreeMap<usize, usize>,
    by_size: BTreeSet<(usize, usize)>,
}

impl FreeRuns {
    /// Cuts `size` bytes from the smallest run that has them.
    fn take(&mut self, size: usize) -> io::Result<usize> {
        let (available, start) = match self.by_size.range((size, 0)..).next() {
            Some(&run) => run,
            None => (size.max(RESERVATION), reserve(size.max(RESERVATION))?),
        };
        self.remove(start, available);
        if available > size {
            self.give(start + size, available - size);
        }
        Ok(start)
    }

    fn give(&mut self, mut start: usize, mut size: usize) {
        if let Some((&before, &extent)) = self.by_start.range(..start).next_back()
            && before + extent == start
        {
            self.remove(before, extent);
            (start, size) = (before, size + extent);
        }
        if let Some(&extent) = self.by_start.get(&(start + size)) {
            self.remove(start + size, extent);
            size += extent;
        }
        self.by_start.insert(start, size);
        self.by_size.insert((size, start));
    }

    fn remove(&mut self, start: usize, size: usize) {
        self.by_start.remove(&start);
        self.by_size.remove(&(size, start));
    }
}

fn reserve(size: usize) -> io::Result<usize> {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: a new anonymous mapping touches no existing memory.
    match unsafe { libc::mmap(ptr::null_mut(), size, libc::PROT_NONE, flags, -1, 0) } {
        libc::MAP_FAILED => Err(io::Error::last_os_error()),
        start => Ok(start.expose_provenance()),
    }
}
