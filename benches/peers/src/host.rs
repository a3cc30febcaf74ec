//! What a guest has of the queues: their lengths and the parameters in its own memory, and a host
//! call for each step of the native policy that changes a queue or looks at a frame.

use hipec::vm::Slot;
use hipec::vm::command::End;
use hipec::vm::native::Queues;

/// The size of the block of guest memory that the host keeps up to date. It has 8 bytes for each
/// slot. Slot 0 holds the address of the queues, for the length of one fault.
pub(crate) const BLOCK_BYTES: usize = 8 * 16;

/// The address of a guest's block.
#[derive(Clone, Copy)]
pub(crate) struct Context(pub(crate) u64);

impl Context {
    /// # Safety
    ///
    /// `block` must be `BLOCK_BYTES` that started as zeros, and that only a `Context` writes to.
    /// They must stay in place for as long as this is used.
    pub(crate) unsafe fn at(block: *mut u8) -> Self {
        Self(block.expose_provenance() as u64)
    }

    /// Readies the block for a fault. Between faults only the active queue's length changes.
    #[inline(always)]
    pub(crate) fn enter(self, queues: &mut Queues<'_>) {
        if self.read(Slot::NONE) == 0 {
            (1..BLOCK_BYTES / 8).for_each(|slot| self.publish(queues, Slot(slot as u8)));
        }
        self.publish(queues, Slot::ACTIVE_QUEUE);
        self.write(Slot::NONE, std::ptr::from_mut(queues).expose_provenance() as u64);
    }

    #[inline(always)]
    fn word(self, slot: Slot) -> *mut u64 {
        std::ptr::with_exposed_provenance_mut(self.0 as usize + 8 * slot.index() % BLOCK_BYTES)
    }

    #[inline(always)]
    fn read(self, slot: Slot) -> u64 {
        // SAFETY: the word is in the block, and the guest is not running or is in a host call.
        unsafe { self.word(slot).read_unaligned() }
    }

    #[inline(always)]
    fn write(self, slot: Slot, value: u64) {
        // SAFETY: as in `read`.
        unsafe { self.word(slot).write_unaligned(value) }
    }

    #[inline(always)]
    fn publish(self, queues: &Queues<'_>, slot: Slot) {
        self.write(slot, queues.value(slot) as u64);
    }

    #[inline(always)]
    fn with<T>(self, act: impl FnOnce(&mut Queues<'_>) -> T) -> T {
        // SAFETY: our guests never write to the block, so this is the address that `enter` stored
        // for the fault in hand. The `&mut` that it came from is not used until they return.
        act(unsafe { &mut *std::ptr::with_exposed_provenance_mut(self.read(Slot::NONE) as usize) })
    }

    /// Acts on a queue, and then publishes its length.
    #[inline(always)]
    fn change<T>(self, queue: u32, act: impl FnOnce(&mut Queues<'_>, Slot) -> T) -> T {
        self.with(|queues| {
            let result = act(queues, Slot(queue as u8));
            self.publish(queues, Slot(queue as u8));
            result
        })
    }
}

/// Passes the names of the host calls to a macro. They are numbered from 1 in this order.
macro_rules! each_call {
    ($register:ident) => {
        $register!(de_queue_head en_queue_head en_queue_tail flush is_referenced is_modified reset_reference)
    };
}
pub(crate) use each_call;

macro_rules! calls {
    ($($name:ident($context:ident, $a:pat_param, $b:pat_param) => $body:expr;)*) => {$(
        #[inline(always)]
        pub(crate) fn $name($context: Context, $a: u32, $b: u32) -> u32 {
            $body
        }
    )*};
}

calls! {
    de_queue_head(host, queue, _) => host.change(queue, |it, queue| it.de_queue_head(queue));
    en_queue_head(host, frame, queue) => { host.change(queue, |it, queue| it.en_queue(queue, frame, End::Head)); 0 };
    en_queue_tail(host, frame, queue) => { host.change(queue, |it, queue| it.en_queue(queue, frame, End::Tail)); 0 };
    flush(host, frame, _) => { host.with(|it| it.flush(frame)); 0 };
    is_referenced(host, frame, _) => host.with(|it| it.is_referenced(frame)).into();
    is_modified(host, frame, _) => host.with(|it| it.is_modified(frame)).into();
    reset_reference(host, frame, _) => { host.with(|it| it.reset_reference(frame)); 0 };
}
