//! Awkward lengths, budgets, page sizes and numbers of regions.

use std::fs;

use hipec::pager::{Pager, PagerOptions, RegionOptions};

use crate::support::*;

#[test]
fn any_length_and_page_size_round_trips() {
    require_userfaultfd!();
    let lengths = [1, page() - 1, page() + 1, 33 * page(), 20 * page() + 515];
    for (direct_io, handler_thread) in [(false, false), (true, false), (false, true)] {
        for (len, pages) in lengths.into_iter().flat_map(|len| [1, 3, 80].map(|it| (len, it))) {
            let mut options = PagerOptions::new((2 * pages * page()) as u64);
            (options.direct_io, options.handler_thread) = (direct_io, handler_thread);
            let pager = Pager::with_options(options).unwrap();
            let mut options = RegionOptions::new(1);
            options.page_size = Some((pages * page()) as u32);

            let (before, after) = (noise(len, 1), noise(len, 2));
            let (_directory, path) = file(&before);
            let mut region = try_map(&pager, &path, "clock", &options).unwrap();
            let mut copy = pager.vm_allocate_hipec(len, &policy("sieve"), &options).unwrap();
            assert!(copy[..] == vec![0; len]);
            copy.copy_from_slice(&region);
            region.copy_from_slice(&after);
            drop(region);
            assert!(copy[..] == before && fs::read(path).unwrap() == after, "{len} in {pages}");
        }
    }
}

#[test]
fn a_vast_region_costs_only_what_is_touched() {
    require_userfaultfd!();
    let mut region = allocate(&pager(2), (1 << 24) + 1, "fifo");
    let places = (0..=24).map(|shift| (1 << shift) * page());
    places.clone().for_each(|at| store(&mut region, at, at.ilog2() as u8));
    places.for_each(|at| assert_eq!(load(&region, at), at.ilog2() as u8));
}

#[test]
fn one_instruction_that_touches_several_pages_completes() {
    require_userfaultfd!();
    for name in ["mru"].into_iter().chain(HOSTILE.iter().map(|it| it.0)) {
        for (frames, handler_thread) in [(1, false), (2, false), (1, true)] {
            let mut region = allocate(&pager_with(frames, handler_thread), 32, name);
            let control = region.control().clone();
            let bytes = region.as_mut_ptr();
            for boundary in 1..16 {
                // SAFETY: both words are in the region, and they do not overlap.
                unsafe {
                    let from = bytes.add(boundary * page() - 4).cast::<u64>();
                    let to = bytes.add((boundary + 16) * page() - 3).cast::<u64>();
                    from.write_unaligned(u64::MAX - boundary as u64);
                    control.settle().unwrap();
                    copy_word(from, to);
                    control.settle().unwrap();
                    assert_eq!(to.read_unaligned(), u64::MAX - boundary as u64, "{name}");
                }
            }
        }
    }
}

/// On x86-64 this is one instruction, which here needs four pages at once.
unsafe fn copy_word(from: *const u64, to: *mut u64) {
    // SAFETY: the caller gives a word to read and a word to write.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        std::arch::asm!("movsq", inout("rsi") from => _, inout("rdi") to => _);
        #[cfg(not(target_arch = "x86_64"))]
        to.write_unaligned(from.read_unaligned());
    }
}

#[test]
fn two_thousand_regions_share_a_pager() {
    require_userfaultfd!();
    passes_in_child("shapes::two_thousand_regions_share_a_pager", |_| {
        set_limit(libc::RLIMIT_NOFILE as _, 64);
        let (pager, clock) = (pager(2000), policy("clock"));
        let allocate = || pager.vm_allocate_hipec(3 * page(), &clock, &RegionOptions::new(1));
        let mut regions: Vec<_> = (0..2000).map(|_| allocate().unwrap()).collect();
        assert!(allocate().unwrap_err().to_string().contains("only 0 frames"));
        let mark = |index: usize| (index % 251) as u8 + 1;
        regions.iter_mut().enumerate().for_each(|(index, region)| region.fill(mark(index)));
        // New regions take the place of old ones in the swap file, and must not see their pages.
        for index in (0..2000).step_by(7) {
            drop(regions.remove(index));
            regions.insert(index, allocate().unwrap());
        }
        for (index, region) in regions.iter().enumerate() {
            let expected = if index % 7 == 0 { 0 } else { mark(index) };
            assert!(region[..] == vec![expected; 3 * page()], "region {index}");
        }
    });
}

#[test]
fn what_cannot_be_mapped_is_refused_with_its_cause() {
    require_userfaultfd!();
    let ((directory, path), pager) = (file(b"x"), pager(4));
    let (_other, empty) = file(b"");
    let mut options = RegionOptions::new(2);
    let refusal = |path: &std::path::Path, name, options: &RegionOptions, cause: &str| {
        let message = try_map(&pager, path, name, options).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    };
    refusal(&path, "opt", &options, "future");
    refusal(&empty, "fifo", &options, "at least one page");
    refusal(directory.path(), "fifo", &options, "not a regular file");
    refusal(&directory.path().join("absent"), "fifo", &options, "absent");
    refusal(&path, "fifo", &RegionOptions::new(5), "only 4 frames");
    options.trace = Some(path.clone());
    refusal(&path, "fifo", &options, "cannot create the trace");
    options.page_size = Some(6000);
    refusal(&path, "fifo", &options, "page size is 6000");
    assert!(pager.vm_allocate_hipec(usize::MAX, &policy("fifo"), &RegionOptions::new(1)).is_err());
    assert!(Pager::new(100).unwrap_err().to_string().contains("one page"));
    assert_eq!((pager.usage().unwrap().free, fs::read(path).unwrap()), (4, b"x".to_vec()));
}
