//! The command set. Encoding, operand checks, mnemonics and the reference page follow from this table.

use super::flags::{ArithOp, Bit, CompOp, End, Key, LogicOp, Rank, Side, Switch, Take, Unit};
use super::{Argument, Cc, DecodeError, Role, Spec, Word};
use crate::{EventId, Slot};

macro_rules! commands {
    (@test) => { false };
    (@test test) => { true };
    ($(
        #[doc = $doc:literal]
        $opcode:literal $name:ident { $($field:ident: $type:ty = $role:expr),* } $($test:ident)?;
    )*) => {
        /// A decoded command. Its fields fill the word's low three bytes, from the top down.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        #[allow(missing_docs, reason = "each command's summary names its fields")]
        pub enum Command {
            $(#[doc = $doc] $name { $($field: $type),* },)*
        }

        /// Every command's description, indexed by opcode.
        pub const COMMANDS: &[Spec] = {
            use Role::*;
            &[$(Spec {
                opcode: $opcode,
                mnemonic: stringify!($name),
                arguments: &[$((stringify!($field), $role)),*],
                is_test: commands!(@test $($test)?),
                summary: $doc.trim_ascii(),
            }),*]
        };

        impl Command {
            /// The 32-bit word.
            pub fn encode(self) -> u32 {
                match self {
                    $(Self::$name { $($field),* } => Word::new($opcode)$(.with($field))*.bits,)*
                }
            }

            /// Reads a word, checking its opcode, flags and unused bytes but not its operands.
            pub fn decode(bits: u32) -> Result<Self, DecodeError> {
                let mut word = Word { bits, unread: 24 };
                let command = match (bits >> 24) as u8 {
                    $($opcode => Self::$name { $($field: word.take::<$type>()?),* },)*
                    opcode => return Err(DecodeError::Opcode(opcode)),
                };
                word.finish().map(|()| command)
            }
        }
    };
}

commands! {
    /// Ends the event. `value` holds the result: in PageFault, the frame for the faulting page.
    0x00 Return { value: Slot = Value };
    /// `to = to op by`, wrapping round on overflow.
    0x01 Arith { to: Slot = IntOut, by: Slot = Int, op: ArithOp = ArithOp::ROLE };
    /// Compares two signed integers.
    0x02 Comp { left: Slot = Int, right: Slot = Int, op: CompOp = CompOp::ROLE } test;
    /// Combines two booleans, which are integers with zero for false.
    0x03 Logic { left: Slot = Int, right: Slot = Int, op: LogicOp = LogicOp::ROLE } test;
    /// Whether `queue` is empty.
    0x04 EmptyQ { queue: Slot = Queue } test;
    /// Whether `page` is on `queue`.
    0x05 InQ { queue: Slot = Queue, page: Slot = Page } test;
    /// Goes on at command counter `target` of the same event.
    0x06 Jump { target: Cc = Target };
    /// Takes `page` off one end of `queue`. An empty queue yields no page.
    0x07 DeQueue { page: Slot = PageOut, queue: Slot = Queue, end: End = End::ROLE };
    /// Puts `page`, which must be on no queue, on one end of `queue`. On `_free_queue` its page is evicted.
    0x08 EnQueue { page: Slot = Page, queue: Slot = Queue, end: End = End::ROLE };
    /// Asks for `size` more frames on `_free_queue`, all or none. `granted` becomes 1 or 0.
    0x09 Request { size: Slot = Int, granted: Slot = IntOutOrNone };
    /// Evicts `page` and gives its frame back; at minFrame the frame goes to `_free_queue` instead. Every operand that held it then holds no page.
    0x0A Release { page: Slot = Page };
    /// Evicts `page`, handing it over to be written if it is dirty. `page` is then an empty frame.
    0x0B Flush { page: Slot = Page };
    /// Sets or resets the reference or modify bit of `page`.
    0x0C Set { page: Slot = Page, switch: Switch = Switch::ROLE, bit: Bit = Bit::ROLE };
    /// Whether the reference bit of `page` is set.
    0x0D Ref { page: Slot = Page } test;
    /// Whether the modify bit of `page` is set.
    0x0E Mod { page: Slot = Page } test;
    /// Finds `page` by byte address, by page number, or by an index below `_frames`. A miss yields no page.
    0x0F Find { page: Slot = PageOut, key: Slot = Int, by: Key = Key::ROLE };
    /// Runs `event`, then goes on. Events share the operand array.
    0x10 Activate { event: EventId = Event };
    /// Evicts the head of `queue` and puts its frame on the tail of `_free_queue`. Does nothing if `queue` is empty.
    0x11 FIFO { queue: Slot = Queue };
    /// Like FIFO, for the least recently used page of `queue`.
    0x12 LRU { queue: Slot = Queue };
    /// Like FIFO, for the most recently used page of `queue`.
    0x13 MRU { queue: Slot = Queue };
    /// Makes `to` hold the same page as `from`, or no page.
    0x14 Copy { to: Slot = PageOut, from: Slot = PageOrNone };
    /// Whether both operands hold the same page, or both hold none.
    0x15 Same { left: Slot = Page, right: Slot = PageOrNone } test;
    /// Finds `page` on `queue` by place or by `priority`, and leaves it there. An empty queue yields no page.
    0x16 Peek { page: Slot = PageOut, queue: Slot = Queue, rank: Rank = Rank::ROLE };
    /// Finds the page beside `of`, which must be on a queue; `next` is towards the tail. Past the end there is no page.
    0x17 Neighbor { page: Slot = PageOut, of: Slot = Page, side: Side = Side::ROLE };
    /// Takes `page` off its queue, if it is on one.
    0x18 Remove { page: Slot = Page };
    /// `to = page.field`.
    0x19 Get { to: Slot = IntOut, page: Slot = Page, field: Slot = Field };
    /// `page.field = value`.
    0x1A Put { page: Slot = Page, field: Slot = FieldOut, value: Slot = Int };
    /// `to = array[index]`. An index outside the array is a policy error.
    0x1B Load { to: Slot = IntOut, array: Slot = Array, index: Slot = Int };
    /// `array[index] = value`. An index outside the array is a policy error.
    0x1C Store { array: Slot = Array, index: Slot = Int, value: Slot = Int };
    /// Whether `number` is in `set`. With `remove` it also leaves the set.
    0x1D InSet { set: Slot = Set, number: Slot = Int, take: Take = Take::ROLE } test;
    /// Makes `number` the newest member of `set`. A set past its capacity forgets its oldest.
    0x1E Insert { set: Slot = Set, number: Slot = Int };
    /// Reads the oldest member of `set`, which must not be empty. With `remove` it also leaves the set.
    0x1F Oldest { to: Slot = IntOut, set: Slot = Set, take: Take = Take::ROLE };
    /// Finds a resident `page` that the application has marked discardable, or no page.
    0x20 Discardable { page: Slot = PageOut };
    /// Writes `page` back if it is dirty and resets its modify bit. It stays resident.
    0x21 Clean { page: Slot = Page };
    /// Asks for page `number` to be brought in after the current reference, through PageFault.
    0x22 Prefetch { number: Slot = Int };
    /// `to = map[key]`, or 0 if `key` is not in `map`.
    0x23 Lookup { to: Slot = IntOut, map: Slot = Map, key: Slot = Int };
    /// `map[key] = value`. A key that is already there keeps its place; a new one is inserted.
    0x24 Bind { map: Slot = Map, key: Slot = Int, value: Slot = Int };
    /// Makes queue variable `to` stand for `queues[index]`. An index outside the array is a policy error.
    0x25 Select { to: Slot = QueueOut, queues: Slot = Queues, index: Slot = Int };
    /// Makes queue variable `to` stand for `queue`.
    0x26 CopyQ { to: Slot = QueueOut, queue: Slot = Queue };
    /// Counts the frames or the bytes on `queue`.
    0x27 Measure { to: Slot = IntOut, queue: Slot = Queue, unit: Unit = Unit::ROLE };
    /// `page = pages[index]`. It yields no page if that frame has left the policy since it was stored.
    0x28 LoadPage { page: Slot = PageOut, pages: Slot = Pages, index: Slot = Int };
    /// `pages[index] = page`. In both, an index outside the array is a policy error.
    0x29 StorePage { pages: Slot = Pages, index: Slot = Int, page: Slot = PageOrNone };
    /// Puts `page`, which must be on no queue, on one side of `of`, which must be on a queue other than `_free_queue`.
    0x2A Link { page: Slot = Page, of: Slot = Page, side: Side = Side::ROLE };
    /// Ends PageFault without admitting the object, if the capacity is in bytes. Otherwise it does nothing.
    0x2B Decline {};
}

impl Word {
    fn new(opcode: u8) -> Self {
        Self { bits: u32::from(opcode) << 24, unread: 24 }
    }

    fn with<A: Argument>(self, argument: A) -> Self {
        let unread = self.unread - A::WIDTH;
        Self { bits: self.bits | argument.to_bits() << unread, unread }
    }

    fn take<A: Argument>(&mut self) -> Result<A, DecodeError> {
        self.unread -= A::WIDTH;
        let value = self.bits >> self.unread & ((1 << A::WIDTH) - 1);
        A::from_bits(value)
            .ok_or(DecodeError::Flag { mnemonic: self.mnemonic(), flag: value as u8 })
    }

    fn finish(self) -> Result<(), DecodeError> {
        match self.bits & ((1 << self.unread) - 1) {
            0 => Ok(()),
            _ => {
                Err(DecodeError::UnusedByte { mnemonic: self.mnemonic(), unused: self.unread / 8 })
            }
        }
    }

    fn mnemonic(&self) -> &'static str {
        COMMANDS[(self.bits >> 24) as usize].mnemonic
    }
}
