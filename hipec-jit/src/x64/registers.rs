//! Which operands are in registers, and what else is known of them.
//!
//! The least recently used register is the next to be given out. So the operands of one command,
//! which are at most four, never displace each other.

use hipec_vm::Slot;
use hipec_vm::internal::jit::offset;

use super::Emitter;

/// A register's number in the instruction set.
pub(super) type Register = u8;

pub(super) const RAX: Register = 0;
pub(super) const RCX: Register = 1;
pub(super) const RDX: Register = 2;
/// `rsi`, `rdi` and `r8` to `r11`.
const FOR_OPERANDS: [Register; 6] = [6, 7, 8, 9, 10, 11];
/// `xmm2` to `xmm7`.
const FOR_FRACTIONS: [Register; 6] = [2, 3, 4, 5, 6, 7];

/// Stands for a borrowed register. It is a field, so no command has it in one.
const BORROWED: Slot = Slot::NUMBER;

#[derive(Clone, Copy, Debug)]
struct Cached {
    register: Register,
    slot: Option<Slot>,
    /// Whether the operand array is behind it.
    is_dirty: bool,
}

#[derive(Clone, Copy, Debug)]
struct Known {
    slot: Slot,
    value: i32,
    is_dirty: bool,
}

#[derive(Clone, Debug)]
pub(super) struct State {
    /// The least recently used first.
    cache: [Cached; FOR_OPERANDS.len()],
    /// The variables whose values are known. If one is in a register too, that is not dirty.
    known: Vec<Known>,
    /// The operands whose fractions are in SSE registers too.
    fractions: Vec<(Slot, Register)>,
    /// Those registers, the least recently used first.
    for_fractions: [Register; FOR_FRACTIONS.len()],
    /// The commands that have run and are not yet taken from the fuel. It can be negative.
    pub(super) commands: i32,
    /// Whether `r13` is yet to be given the allowance, which the replay loop puts off.
    pub(super) lacks_fuel: bool,
    /// An operand that is known not to be negative.
    pub(super) natural: Option<Slot>,
    /// An array's column, and an operand that is known to be an index within it.
    pub(super) within: Option<(u8, Slot)>,
    /// A page operand that is known to hold a frame.
    pub(super) present: Option<Slot>,
    /// A page operand whose frame, if it has one, is known to be on no queue.
    pub(super) loose: Option<Slot>,
}

impl Default for State {
    fn default() -> Self {
        let cache = FOR_OPERANDS.map(|register| Cached { register, slot: None, is_dirty: false });
        Self {
            cache,
            known: Vec::new(),
            fractions: Vec::new(),
            for_fractions: FOR_FRACTIONS,
            commands: 0,
            lacks_fuel: false,
            natural: None,
            within: None,
            present: None,
            loose: None,
        }
    }
}

impl State {
    pub(super) fn registers_in_use(&self) -> Vec<Register> {
        self.cache.iter().filter(|it| it.slot.is_some()).map(|it| it.register).collect()
    }

    /// For when all have been written back.
    pub(super) fn forget_registers(&mut self) {
        self.cache = Self::default().cache;
        self.fractions.clear();
    }

    /// For when all have been written back, and any may change.
    pub(super) fn forget_operands(&mut self) {
        *self = Self { commands: self.commands, lacks_fuel: self.lacks_fuel, ..Self::default() };
    }

    pub(super) fn known_value(&self, slot: Slot) -> Option<i32> {
        self.known.iter().find(|it| it.slot == slot).map(|it| it.value)
    }

    /// For when an operand is about to get another value.
    fn forget(&mut self, slot: Slot) {
        self.known.retain(|it| it.slot != slot);
        self.fractions.retain(|it| it.0 != slot);
        self.natural.take_if(|it| *it == slot);
        self.within.take_if(|it| it.1 == slot);
        self.present.take_if(|it| *it == slot);
        self.loose.take_if(|it| *it == slot);
    }

    pub(super) fn fractions_in_use(&self) -> Vec<Register> {
        let is_used = |&xmm: &Register| self.fractions.iter().any(|it| it.1 == xmm);
        FOR_FRACTIONS.into_iter().filter(is_used).collect()
    }

    /// The SSE register that already holds an operand's fraction.
    pub(super) fn fraction_in(&mut self, slot: Slot) -> Option<Register> {
        let xmm = self.fractions.iter().find(|it| it.0 == slot)?.1;
        let place = self.for_fractions.iter().position(|&it| it == xmm)?;
        self.for_fractions[place..].rotate_left(1);
        Some(xmm)
    }

    /// An SSE register for a new value.
    pub(super) fn next_for_fraction(&mut self) -> Register {
        let xmm = self.for_fractions[0];
        self.for_fractions.rotate_left(1);
        self.fractions.retain(|it| it.1 != xmm);
        xmm
    }

    pub(super) fn note_fraction(&mut self, slot: Slot, xmm: Register) {
        self.fractions.push((slot, xmm));
    }

    fn place_of(&self, slot: Slot) -> Option<usize> {
        self.cache.iter().position(|it| it.slot == Some(slot))
    }

    fn make_newest(&mut self, place: usize) -> &mut Cached {
        self.cache[place..].rotate_left(1);
        &mut self.cache[FOR_OPERANDS.len() - 1]
    }
}

/// Where an operand is, from `r12`.
pub(super) fn home(slot: Slot) -> i32 {
    offset::OPERANDS + 8 * i32::from(slot.0)
}

impl Emitter<'_> {
    /// An operand's value, if it is known here.
    pub(super) fn constant(&self, slot: Slot) -> Option<i64> {
        self.state.known_value(slot).map(i64::from).or_else(|| self.listing.constant(slot))
    }

    /// The same, if it fits in an instruction.
    pub(super) fn immediate(&self, slot: Slot) -> Option<i32> {
        self.constant(slot)?.try_into().ok()
    }

    /// Gives an operand a register, with no value in it yet. It leaves the flags alone.
    fn assign(&mut self, slot: Slot) -> &mut Cached {
        let place = self.state.place_of(slot).unwrap_or_else(|| {
            let place = self.state.cache.iter().position(|it| it.slot.is_none()).unwrap_or(0);
            self.store(place);
            place
        });
        let cached = self.state.make_newest(place);
        cached.slot = Some(slot);
        cached
    }

    fn store(&mut self, place: usize) {
        if let Cached { register, slot: Some(slot), is_dirty: true } = self.state.cache[place] {
            emit!(self; mov [r12 + home(slot)], Rq(register));
            self.state.cache[place].is_dirty = false;
        }
    }

    /// Brings the operand array up to date. It leaves the flags alone.
    pub(super) fn write_back(&mut self) {
        self.write_back_except(None);
    }

    pub(super) fn write_back_except(&mut self, counter: Option<Slot>) {
        self.write_back_registers();
        for known in self.state.known.iter_mut().filter(|it| Some(it.slot) != counter) {
            if std::mem::take(&mut known.is_dirty) {
                emit!(self; mov QWORD [r12 + home(known.slot)], known.value);
            }
        }
    }

    pub(super) fn write_back_registers(&mut self) {
        (0..FOR_OPERANDS.len()).for_each(|place| self.store(place));
    }

    /// Puts a number in a register. It leaves the flags alone.
    pub(super) fn load_number(&mut self, register: Register, number: i64) {
        match u32::try_from(number) {
            Ok(number) => emit!(self; mov Rd(register), number as i32),
            Err(_) => emit!(self; mov Rq(register), QWORD number),
        }
    }

    fn load(&mut self, register: Register, slot: Slot) {
        match self.constant(slot) {
            Some(number) => self.load_number(register, number),
            None => emit!(self; mov Rq(register), [r12 + home(slot)]),
        }
    }

    /// Copies an operand to a scratch register.
    pub(super) fn copy_to(&mut self, register: Register, slot: Slot) {
        match self.state.place_of(slot).map(|place| self.state.cache[place].register) {
            Some(from) => emit!(self; mov Rq(register), Rq(from)),
            None => self.load(register, slot),
        }
    }

    /// The register that holds an operand's value.
    pub(super) fn read(&mut self, slot: Slot) -> Register {
        let is_loaded = self.state.place_of(slot).is_some();
        let register = self.assign(slot).register;
        if !is_loaded {
            self.load(register, slot);
        }
        register
    }

    /// The register that is to get an operand's new value. It leaves the flags alone.
    ///
    /// If the operand was in a register, it is that one. The command cannot stop after this.
    pub(super) fn write(&mut self, slot: Slot) -> Register {
        self.state.forget(slot);
        let cached = self.assign(slot);
        cached.is_dirty = true;
        cached.register
    }

    /// The register that holds an operand's value, and is to get its new one.
    pub(super) fn modify(&mut self, slot: Slot) -> Register {
        self.read(slot);
        self.write(slot)
    }

    /// `to = from`.
    pub(super) fn copy(&mut self, to: Slot, from: Slot) {
        let fraction = self.state.fraction_in(from);
        let [is_natural, is_present] =
            [self.state.natural, self.state.present].map(|it| it == Some(from));
        if let Some(number) = self.constant(from) {
            self.set_number(to, number);
        } else if self.state.place_of(from).is_some() || to == from {
            let from = self.read(from);
            self.set(to, from);
        } else {
            let to = self.write(to);
            self.load(to, from);
        }
        fraction.into_iter().for_each(|xmm| self.state.note_fraction(to, xmm));
        self.state.natural = if is_natural { Some(to) } else { self.state.natural };
        self.state.present = if is_present { Some(to) } else { self.state.present };
    }

    pub(super) fn set_number(&mut self, slot: Slot, number: i64) {
        let Ok(value) = number.try_into() else {
            let register = self.write(slot);
            return self.load_number(register, number);
        };
        self.state.forget(slot);
        if let Some(cached) = self.state.cache.iter_mut().find(|it| it.slot == Some(slot)) {
            (cached.slot, cached.is_dirty) = (None, false);
        }
        self.state.known.push(Known { slot, value, is_dirty: true });
    }

    /// Gives an operand the value of a register.
    pub(super) fn set(&mut self, slot: Slot, from: Register) {
        let to = self.write(slot);
        emit!(self; mov Rq(to), Rq(from));
    }

    /// A register that calls preserve, for a value that is no operand's.
    pub(super) fn borrow(&mut self) -> Register {
        self.assign(BORROWED).register
    }

    pub(super) fn give_back(&mut self) {
        self.state.cache.iter_mut().for_each(|it| _ = it.slot.take_if(|slot| *slot == BORROWED));
    }

    /// For when a queue or a set has changed.
    pub(super) fn forget_counts(&mut self) {
        self.state.within.take_if(|it| self.listing.is_count(it.1));
        self.state.fractions.retain(|it| !self.listing.is_count(it.0));
        for cached in &mut self.state.cache {
            cached.slot.take_if(|slot| self.listing.is_count(*slot));
        }
    }
}
