//! The guarantee of progress: each thread keeps the last few pages that it trapped on.
//!
//! A policy may evict a page as soon as it is mapped, another thread's fault may do so before the
//! page is used, and one instruction may need several pages at once. So the policy's decision about
//! a page on loan counts at once, but is carried out only when the loan ends.

use std::collections::VecDeque;

use hashbrown::HashMap;
use hipec_vm::Access;

use super::Key;
use crate::sys::ThreadId;

/// An x86-64 instruction needs at most four pages at once, and may trap twice on a page it writes.
/// Loans end this many at a time, when there are twice as many, so that neighbours share system calls.
const LOANS_PER_THREAD: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(super) struct Loan {
    pub(super) key: Key,
    pub(super) access: Access,
}

/// Each thread's loans, oldest first.
#[derive(Debug, Default)]
pub(super) struct Loans(HashMap<ThreadId, VecDeque<Loan>>);

impl Loans {
    /// Makes a loan, and passes those that end to `ended`.
    pub(super) fn lend(&mut self, thread: ThreadId, loan: Loan, mut ended: impl FnMut(Loan)) {
        // Sweeping whenever a thread joins keeps those that have exited from piling up.
        if !self.0.contains_key(&thread) {
            let exited = self.0.extract_if(|thread, _| !thread.is_alive());
            exited.flat_map(|(_, loans)| loans).for_each(&mut ended);
        }
        let loans = self.0.entry(thread).or_default();
        if loans.len() == 2 * LOANS_PER_THREAD {
            loans.drain(..LOANS_PER_THREAD).for_each(ended);
        }
        loans.push_back(loan);
    }

    /// Forgets the loans for which `keep` is false.
    pub(super) fn retain(&mut self, mut keep: impl FnMut(Loan) -> bool) {
        self.0.values_mut().for_each(|loans| loans.retain(|&loan| keep(loan)));
    }
}
