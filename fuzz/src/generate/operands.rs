//! A few operands of every kind: few, so that commands often share them.

use hipec_vm::command::{ArithOp, COMMANDS, Role, Spec};
use hipec_vm::program::{Formula, Kind, MAX_OPERANDS, Operand, Term};
use hipec_vm::{Program, Slot};

use crate::arithmetic::from_fraction;
use crate::dice::Dice;

pub(super) struct Operands {
    pub(super) zero: Slot,
    pub(super) one: Slot,
    /// A constant from 2 to 12.
    pub(super) few: Slot,
    /// A variable for counting loops and indexing arrays.
    pub(super) counter: Slot,
    /// Each array, set and map, and the operand that holds its length.
    lengths: Vec<(Slot, Slot)>,
    arrays: Vec<Slot>,
    sets: Vec<Slot>,
    maps: Vec<Slot>,
    page_arrays: Vec<Slot>,
    queue_arrays: Vec<Slot>,
    queue_variables: Vec<Slot>,
    pub(super) fractions: [Slot; 2],
    variables: Vec<Slot>,
    read_only: Vec<Slot>,
    pages: Vec<Slot>,
    queues: Vec<Slot>,
    fields: Vec<Slot>,
    /// The commands that there are operands for, but none that transfers control.
    pub(super) commands: Vec<&'static Spec>,
}

const SYSTEM_INTS: [Slot; 14] = [
    Slot::FAULT_PAGE,
    Slot::FRAMES,
    Slot::FREE_COUNT,
    Slot::ACTIVE_COUNT,
    Slot::INACTIVE_COUNT,
    Slot::TIME,
    Slot::WANTED,
    Slot::MESSAGE,
    Slot::MIN_FRAMES,
    Slot::PAGE_SIZE,
    Slot::PREFETCHING,
    Slot::RESERVED_TARGET,
    Slot::CAPACITY,
    Slot::SIZE,
];

/// A small number that may follow the container's size, and may be zero or negative.
fn size(dice: &mut Dice<'_>) -> Formula {
    use ArithOp::{Add, Div, Min, Mov, Mul, Sub};
    let number = Term::Number(dice.between(1, 5).into());
    let op = dice.pick(&[Add, Mov, Min, Div, Sub, Mul]);
    let size = dice.pick(&[Slot::FRAMES, Slot::FRAMES, Slot::CAPACITY]);
    Formula(vec![Term::Operand(size), number, Term::Apply(op)])
}

fn declare(program: &mut Program, kind: Kind) -> Slot {
    let name = format!("v{}", program.operands.len());
    program.declare(Operand::named(&name, kind)).expect("there is room")
}

fn latest(program: &mut Program) -> &mut Operand {
    program.operands.last_mut().expect("one has been declared")
}

impl Operands {
    /// The most that [`Self::declare`] adds, without padding.
    const DECLARED: usize = 47;

    pub(super) fn declare(program: &mut Program, dice: &mut Dice<'_>) -> Self {
        if dice.one_in(64) {
            let padding = MAX_OPERANDS - Slot::FIRST_DECLARED.index() - Self::DECLARED;
            program.operands.resize(padding, Operand::new(Kind::Int(0)));
        }
        if dice.one_in(4) {
            program.targets.push((Slot::FREE_TARGET, size(dice)));
        }
        let mut add = |kind| declare(program, kind);
        let [zero, one, few, constant] =
            [0, 1, dice.between(2, 12).into(), dice.integer()].map(|value| add(Kind::Const(value)));
        let fractions = [1.0, -1.0].map(|it| add(Kind::Const(from_fraction(it * dice.fraction()))));
        let counter = add(Kind::Int(0));
        let parameter = add(Kind::Param { default: size(dice), range: None });
        let [a, b, c] = [(); 3].map(|()| add(Kind::Int(dice.integer())));
        let queue = add(Kind::Queue);
        let mut operands = Self {
            zero,
            one,
            few,
            counter,
            fractions,
            variables: vec![a, b, c, a, b, parameter, Slot::FREE_TARGET],
            read_only: vec![one, zero, few, constant, counter, add(Kind::Count(queue))],
            queues: vec![Slot::ACTIVE_QUEUE, Slot::INACTIVE_QUEUE, queue, Slot::FREE_QUEUE],
            fields: vec![add(Kind::Field), add(Kind::Field), Slot::PRIORITY],
            pages: vec![Slot::PAGE, add(Kind::Page), add(Kind::Page), add(Kind::Page)],
            commands: Vec::new(),
            lengths: Vec::new(),
            arrays: Vec::new(),
            sets: Vec::new(),
            maps: Vec::new(),
            page_arrays: Vec::new(),
            queue_arrays: Vec::new(),
            queue_variables: Vec::new(),
        };
        for _ in 0..2 {
            let array = operands.array(program, size(dice), Kind::Array);
            operands.arrays.push(array);
            operands.set(program, Kind::Set(size(dice)), false);
        }
        if !dice.one_in(4) {
            operands.declare_version_2(program, dice);
        }
        operands.read_only.extend(operands.lengths.iter().map(|&(_, length)| length));
        operands.read_only.extend(SYSTEM_INTS);
        // The frame manager keeps these up to date only for a program that reads them.
        for slot in [Slot::NEXT_USE, Slot::WRITE, Slot::TRACE_TIME] {
            operands.read_only.extend(dice.one_in(3).then_some([slot; 2]).into_iter().flatten());
        }
        let is_control = |spec: &Spec| ["Return", "Jump", "Activate"].contains(&spec.mnemonic);
        let is_possible = |spec: &Spec| spec.arguments.iter().all(|it| operands.has(it.1));
        operands.commands =
            COMMANDS.iter().filter(|it| !is_control(it) && is_possible(it)).collect();
        operands
    }

    /// Declares the kinds that only version 2 of the program file can hold.
    fn declare_version_2(&mut self, program: &mut Program, dice: &mut Dice<'_>) {
        let mut first_value = size(dice);
        let is_float = dice.one_in(2);
        if is_float {
            first_value.0.insert(0, Term::Number(0));
            first_value.0.push(Term::Apply(ArithOp::Float));
        }
        self.variables.push(declare(program, Kind::Initial(first_value)));
        latest(program).is_float = is_float;

        let bits = 1 << dice.below(6);
        let narrow = self.array(program, size(dice), |length| Kind::Narrow { length, bits });
        self.arrays.push(narrow);
        let pages = self.array(program, size(dice), Kind::Pages);
        self.page_arrays.push(pages);

        self.set(program, Kind::Set(size(dice)), true);
        for in_bytes in [false, true] {
            let map = self.set(program, Kind::Map(size(dice)), in_bytes);
            self.maps.push(map);
        }

        let [first, last] = [(); 2].map(|()| declare(program, Kind::Queue));
        self.queues.push(dice.pick(&[first, last]));
        let free = (Slot::FREE_QUEUE, Slot::FREE_QUEUE);
        let (first, last) = dice.pick(&[(first, last), (first, last), (last, last), free]);
        let length = declare(program, Kind::Const((last.0 - first.0 + 1).into()));
        let queues = declare(program, Kind::Queues { first, last });
        self.queue_arrays.push(queues);
        self.lengths.push((queues, length));
        for _ in 0..2 {
            self.read_only.push(declare(program, Kind::Bytes(dice.pick(&self.queues))));
            self.queue_variables.push(declare(program, Kind::QueueVariable));
        }
    }

    fn array(
        &mut self,
        program: &mut Program,
        length: Formula,
        kind: impl FnOnce(Formula) -> Kind,
    ) -> Slot {
        let length = declare(program, Kind::Derived(length));
        let array = declare(program, kind(Formula(vec![Term::Operand(length)])));
        self.lengths.push((array, length));
        array
    }

    fn set(&mut self, program: &mut Program, kind: Kind, in_bytes: bool) -> Slot {
        let set = declare(program, kind);
        latest(program).in_bytes = in_bytes;
        self.sets.push(set);
        self.lengths.push((set, declare(program, Kind::Count(set))));
        self.read_only.extend(in_bytes.then(|| declare(program, Kind::Bytes(set))));
        set
    }

    /// The operand that holds the length of an array, a set or a map.
    pub(super) fn length(&self, of: Slot) -> Slot {
        self.lengths.iter().find(|it| it.0 == of).expect("it is a collection").1
    }

    /// Whether [`Self::pick`] has anything for `role`.
    pub(super) fn has(&self, role: Role) -> bool {
        !(self.maps.is_empty()
            && matches!(role, Role::Map | Role::Pages | Role::Queues | Role::QueueOut))
    }

    /// An operand that suits `role`.
    pub(super) fn pick(&self, role: Role, dice: &mut Dice<'_>) -> Slot {
        match role {
            Role::IntOutOrNone | Role::PageOrNone | Role::Value if dice.one_in(3) => Slot::NONE,
            Role::Int if dice.one_in(2) => dice.pick(&self.read_only),
            Role::Int | Role::IntOut | Role::IntOutOrNone => dice.pick(&self.variables),
            Role::Page | Role::PageOut | Role::PageOrNone | Role::Value => dice.pick(&self.pages),
            Role::Queue if self.has(Role::QueueOut) && dice.one_in(4) => {
                dice.pick(&self.queue_variables)
            }
            Role::Queue if dice.one_in(3) => Slot::ACTIVE_QUEUE,
            Role::Queue => dice.pick(&self.queues),
            Role::QueueOut => dice.pick(&self.queue_variables),
            Role::Queues => dice.pick(&self.queue_arrays),
            Role::Set => dice.pick(&self.sets),
            Role::Map => dice.pick(&self.maps),
            Role::Array => dice.pick(&self.arrays),
            Role::Pages => dice.pick(&self.page_arrays),
            Role::Field if dice.one_in(4) => {
                dice.pick(&[Slot::NUMBER, Slot::RESIDENT, Slot::DISCARDABLE, Slot::OBJECT_SIZE])
            }
            Role::Field | Role::FieldOut => dice.pick(&self.fields),
            _ => unreachable!("{role:?} is not an operand"),
        }
    }
}
