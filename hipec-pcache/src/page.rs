//! One page's memory: a header, SQLite's extra bytes, and the contents.
//!
//! A hit reads the first two and the start of the third, so in this order they are close together.

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::ops::Deref;
use std::ptr::NonNull;

/// What `malloc` gives, and more than SQLite needs.
const ALIGNMENT: usize = 16;
/// In a corrupt database SQLite can read up to 16 bytes past the contents. It finds zeros there.
const MARGIN: usize = 32;

/// It starts as `sqlite3_pcache_page` does.
#[repr(C)]
pub(crate) struct Header {
    contents: *mut u8,
    extra: *mut u8,
    bytes: u32,
    pub(crate) key: Cell<u32>,
    pub(crate) is_pinned: Cell<bool>,
    /// Whether the policy has evicted it, so that it stays only until it is unpinned.
    pub(crate) is_evicted: Cell<bool>,
}

/// The sizes of one cache's pages.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    page_size: u32,
    contents_at: usize,
    extra_size: usize,
    layout: Layout,
}

impl Shape {
    pub(crate) fn new(page_size: i32, extra_size: i32) -> Option<Self> {
        let page_size = u32::try_from(page_size).ok()?;
        let extra_size = usize::try_from(extra_size).ok()?;
        let contents_at = (size_of::<Header>() + extra_size).next_multiple_of(ALIGNMENT);
        let bytes = contents_at.checked_add(page_size as usize + MARGIN)?;
        let layout =
            Layout::from_size_align(u32::try_from(bytes).ok()? as usize, ALIGNMENT).ok()?;
        Some(Self { page_size, contents_at, extra_size, layout })
    }

    pub(crate) fn page_size(self) -> u32 {
        self.page_size
    }
}

/// It owns the memory, which never moves.
pub(crate) struct Page(NonNull<Header>);

impl Page {
    pub(crate) fn new(shape: Shape) -> Option<Self> {
        // SAFETY: the layout has room for each part, and is aligned for the header.
        unsafe {
            let start = NonNull::new(alloc::alloc(shape.layout))?;
            let (header, contents) = (start.cast::<Header>(), start.add(shape.contents_at));
            contents.add(shape.page_size as usize).write_bytes(0, MARGIN);
            header.write(Header {
                contents: contents.as_ptr(),
                extra: header.add(1).cast().as_ptr(),
                bytes: shape.layout.size() as u32,
                key: Cell::new(0),
                is_pinned: Cell::new(false),
                is_evicted: Cell::new(false),
            });
            Some(Self(header))
        }
    }

    /// Zeroes the extra bytes, which is how SQLite tells a new page from one that it has seen.
    ///
    /// # Safety
    ///
    /// The page was made with this shape.
    pub(crate) unsafe fn renew(&mut self, shape: Shape) {
        // SAFETY: there are that many.
        unsafe { self.extra.write_bytes(0, shape.extra_size) }
    }

    /// Starts to load the header, the extra bytes and the start of the contents.
    #[inline]
    pub(crate) fn prefetch(&self) {
        #[cfg(target_arch = "x86_64")]
        for line in 0..5 {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            let address = self.0.as_ptr().wrapping_byte_add(64 * line);
            // SAFETY: a prefetch has no effect, whatever the address.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
        }
    }

    /// What SQLite knows the page by.
    #[inline]
    pub(crate) fn handle(&self) -> NonNull<Header> {
        self.0
    }
}

impl Deref for Page {
    type Target = Header;

    #[inline]
    fn deref(&self) -> &Header {
        // SAFETY: it lives as long as `self`, and changes only through its cells.
        unsafe { self.0.as_ref() }
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        // SAFETY: this is the block and the layout of `new`.
        unsafe {
            let layout = Layout::from_size_align_unchecked(self.bytes as usize, ALIGNMENT);
            alloc::dealloc(self.0.as_ptr().cast(), layout);
        }
    }
}
