//! A syntax tree for pseudo-code, which shares nothing with the compiler's.

pub(super) const FRAMES: usize = 4;
pub(super) const ELEMENTS: usize = 4;
pub(super) const SET_CAPACITY: usize = 3;
/// The last [`LEVELS`] are the array `levels`.
pub(super) const QUEUES: [&str; 5] =
    ["_active_queue", "_inactive_queue", "spare", "levels[0]", "levels[1]"];
pub(super) const LEVELS: usize = 2;
pub(super) const FIELDS: [&str; 3] = ["weight", "age", "cost"];
pub(super) const FLOAT_FIELD: usize = 2;
pub(super) const BITS: [&str; 2] = ["reference", "dirty"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Type {
    Int,
    Bool,
    Page,
    Float,
    Queue,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Array {
    Ints,
    Narrow,
    Floats,
    Pages,
}

/// The name of each [`Array`].
pub(super) const ARRAYS: [&str; 4] = ["cells", "small", "rates", "hands"];

#[derive(Clone, Copy)]
pub(super) enum Set {
    Plain,
    IntMap,
    FloatMap,
}

/// The name of each [`Set`].
pub(super) const SETS: [&str; 3] = ["seen", "counts", "costs"];

/// An index into [`Unit::variables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Var(pub(super) usize);

pub(super) struct Variable {
    pub(super) name: String,
    pub(super) kind: Type,
    pub(super) is_assignable: bool,
}

#[derive(Default)]
pub(super) struct Unit {
    /// The width of the elements of [`Array::Narrow`].
    pub(super) bits: u32,
    pub(super) variables: Vec<Variable>,
    /// Each with the word that declares it and its first value.
    pub(super) globals: Vec<(&'static str, Var, Expr)>,
    /// Each calls only those before it. The last is Hint.
    pub(super) events: Vec<Event>,
}

pub(super) struct Event {
    pub(super) name: String,
    pub(super) result: Option<Type>,
    /// Whether the heading is `Event`, which leaves the result to be inferred.
    pub(super) is_inferred: bool,
    pub(super) arguments: Vec<Var>,
    pub(super) body: Block,
}

pub(super) struct Block {
    pub(super) statements: Vec<Statement>,
    pub(super) style: Style,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Style {
    Braces,
    /// `begin` and `end`, and no last semicolon.
    Words,
    /// Nothing round a single statement, where that means the same.
    Bare,
}

pub(super) enum Statement {
    Expr(Expr),
    Declare(Var, Option<Expr>),
    If(Expr, Block, Option<Block>),
    While(Expr, Block),
    Do(Block, Expr),
    For { counter: Var, condition: Expr, step: Expr, body: Block },
    Break,
    Continue,
    Return(Option<Expr>),
}

pub(super) enum Place {
    Var(Var),
    Element(Array, Box<Expr>),
    Entry(Set, Box<Expr>),
    Field(Box<Expr>, usize),
    Bit(Box<Expr>, usize),
}

pub(super) enum Expr {
    Number(i64),
    Fraction(f64),
    /// An integer that becomes a fraction without being asked to.
    Promoted(Box<Expr>),
    /// An operator, an assignment or a built-in whose operands are fractions.
    OnFractions(Box<Expr>),
    /// An index into [`QUEUES`].
    Queue(usize),
    /// An element of `levels`.
    Level(Box<Expr>),
    /// A predefined name.
    Name(&'static str),
    Read(Place),
    PageNumber(Box<Expr>),
    Prefix(&'static str, Box<Expr>),
    Binary(&'static str, Box<Expr>, Box<Expr>),
    Choose(Box<[Expr; 3]>),
    /// With the operator before the `=`, which may be empty.
    Assign(Place, &'static str, Box<Expr>),
    Step {
        place: Place,
        operator: &'static str,
        is_prefix: bool,
    },
    Call(usize, Vec<Expr>),
    Builtin(&'static str, Subject, Vec<Expr>),
}

/// What a built-in works on.
#[derive(Clone, Copy)]
pub(super) enum Subject {
    Nothing,
    /// The queue that is its first argument.
    Queue,
    /// This, which comes before its arguments.
    Set(Set),
}

/// The operators that Arith computes, in the order of its flags.
pub(super) const ARITHMETIC: [&str; 11] =
    ["+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>", ">>>"];
pub(super) const COMPARISONS: [&str; 6] = ["<", "<=", ">", ">=", "==", "!="];

impl Expr {
    pub(super) fn var(var: Var) -> Self {
        Self::Read(Place::Var(var))
    }

    pub(super) fn binary(operator: &'static str, left: Self, right: Self) -> Self {
        Self::Binary(operator, left.into(), right.into())
    }

    pub(super) fn on_fractions(self) -> Self {
        Self::OnFractions(self.into())
    }

    pub(super) fn on_queue(name: &'static str, arguments: impl Into<Vec<Self>>) -> Self {
        Self::Builtin(name, Subject::Queue, arguments.into())
    }

    pub(super) fn builtin(name: &'static str, arguments: impl Into<Vec<Self>>) -> Self {
        Self::Builtin(name, Subject::Nothing, arguments.into())
    }
}
