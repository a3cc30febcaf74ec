//! The host calls through which a guest reaches the queues: one for each step of the native policy.

use hipec::vm::command::End;
use hipec::vm::native::Queues;
use hipec::vm::Slot;

/// The address of the queues, which a guest is given for the length of one fault.
#[derive(Clone, Copy)]
pub(crate) struct Context(pub(crate) u64);

impl Context {
    pub(crate) fn of(queues: &mut Queues<'_>) -> Self {
        Self(std::ptr::from_mut(queues).expose_provenance() as u64)
    }

    #[inline(always)]
    fn with<T>(self, act: impl FnOnce(&mut Queues<'_>) -> T) -> T {
        // SAFETY: our guests only pass on the address that `of` gave for the fault in hand, and
        // the `&mut` that it came from is not used until they return.
        act(unsafe { &mut *std::ptr::with_exposed_provenance_mut(self.0 as usize) })
    }
}

/// Passes the names of the host calls to a macro. They are numbered from 1 in this order.
macro_rules! each_call {
    ($register:ident) => {
        $register!(value de_queue_head en_queue_head en_queue_tail flush is_referenced is_modified reset_reference)
    };
}
pub(crate) use each_call;

macro_rules! calls {
    ($($name:ident($queues:ident, $a:pat_param, $b:pat_param) => $body:expr;)*) => {$(
        #[inline(always)]
        pub(crate) fn $name(context: Context, $a: u32, $b: u32) -> u32 {
            context.with(|$queues| $body)
        }
    )*};
}

calls! {
    value(queues, slot, _) => queues.value(Slot(slot as u8)) as u32;
    de_queue_head(queues, queue, _) => queues.de_queue_head(Slot(queue as u8));
    en_queue_head(queues, frame, queue) => { queues.en_queue(Slot(queue as u8), frame, End::Head); 0 };
    en_queue_tail(queues, frame, queue) => { queues.en_queue(Slot(queue as u8), frame, End::Tail); 0 };
    flush(queues, frame, _) => { queues.flush(frame); 0 };
    is_referenced(queues, frame, _) => queues.is_referenced(frame).into();
    is_modified(queues, frame, _) => queues.is_modified(frame).into();
    reset_reference(queues, frame, _) => { queues.reset_reference(frame); 0 };
}
