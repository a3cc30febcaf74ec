//! The values that a command's flag bytes can take, and what the arithmetic ones mean.

use super::{Argument, Role};
use crate::fraction::{decode, encode};
use crate::random::Random;

macro_rules! flags {
    ($(
        #[doc = $doc:literal]
        $flag:ident { $($(#[$meta:meta])* $variant:ident = $byte:literal $name:literal,)* }
    )*) => {$(
        #[doc = $doc]
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u8)]
        #[non_exhaustive]
        pub enum $flag {
            $(#[doc = concat!("`", $name, "` in assembly.")] $(#[$meta])* $variant = $byte,)*
        }

        impl $flag {
            /// Every value, in the order of their bytes.
            pub const ALL: &[Self] = &[$(Self::$variant),*];
            pub(super) const ROLE: Role = Role::Flag(&[$(($byte, $name)),*]);

            /// The name in assembly.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }

        impl Argument for $flag {
            fn to_bits(self) -> u32 {
                self as u32
            }

            fn from_bits(bits: u32) -> Option<Self> {
                Self::ALL.iter().copied().find(|&flag| flag as u32 == bits)
            }
        }
    )*};
}

flags! {
    /// What Arith computes. Every operation is defined for all operands.
    ArithOp {
        Add = 0x01 "add",
        Sub = 0x02 "sub",
        Mul = 0x03 "mul",
        /// Rounds towards zero. `x / 0` is 0.
        Div = 0x04 "div",
        /// Has the sign of `x`. `x % 0` is `x`.
        Rem = 0x05 "rem",
        And = 0x06 "and",
        Or = 0x07 "or",
        Xor = 0x08 "xor",
        /// In all three shifts, a count outside 0 to 63 shifts every bit out.
        Shl = 0x09 "shl",
        /// Copies the sign bit.
        Shr = 0x0A "shr",
        /// Shifts zeros in.
        Ushr = 0x0B "ushr",
        /// The second operand.
        Mov = 0x0C "mov",
        Min = 0x0D "min",
        Max = 0x0E "max",
        /// A hash of the second operand that is never negative.
        Hash = 0x0F "hash",
        /// A seeded random number from 0 up to, but not including, the second operand; 0 if that is not positive.
        Random = 0x10 "random",
        /// From here on, the operands are [fractions](crate::fraction).
        FAdd = 0x11 "fadd",
        FSub = 0x12 "fsub",
        FMul = 0x13 "fmul",
        FDiv = 0x14 "fdiv",
        Pow = 0x15 "pow",
        /// e to the power of the second operand.
        Exp = 0x16 "exp",
        /// The logarithm of the second operand.
        Log2 = 0x17 "log2",
        /// The fraction nearest to the second operand, which is an integer.
        Float = 0x18 "float",
        /// The second operand as an integer, rounded towards zero and kept within 64 bits.
        Int = 0x19 "int",
        /// `int` of `log2` of the second operand, which is much faster than the two.
        ILog2 = 0x1A "ilog2",
    }
    /// What Comp tests.
    CompOp {
        Gt = 0x01 "gt",
        Lt = 0x02 "lt",
        Eq = 0x03 "eq",
        Ne = 0x04 "ne",
        Ge = 0x05 "ge",
        Le = 0x06 "le",
    }
    /// What Logic tests.
    LogicOp {
        And = 0x01 "and",
        Or = 0x02 "or",
        Xor = 0x03 "xor",
        /// With one operand given twice, this is "not".
        Nor = 0x04 "nor",
    }
    /// An end of a queue.
    End {
        Head = 0x01 "head",
        Tail = 0x02 "tail",
    }
    /// What Set does to a bit.
    Switch {
        Set = 0x01 "set",
        Reset = 0x02 "reset",
    }
    /// Which bit Set changes.
    Bit {
        Reference = 0x01 "reference",
        Modify = 0x02 "modify",
    }
    /// What Find looks a page up by.
    Key {
        Address = 0x01 "address",
        Number = 0x02 "number",
        Index = 0x03 "index",
    }
    /// Which page of a queue Peek finds.
    Rank {
        Head = 0x01 "head",
        Tail = 0x02 "tail",
        /// Among equals, the page whose priority was set first.
        Lowest = 0x03 "lowest",
        /// Among equals, the page whose priority was set last.
        Highest = 0x04 "highest",
    }
    /// Which neighbour Neighbor finds.
    Side {
        Next = 0x01 "next",
        Prev = 0x02 "prev",
    }
    /// What Measure counts.
    Unit {
        Length = 0x01 "length",
        Bytes = 0x02 "bytes",
    }
    /// Whether a set keeps the member that a command found.
    Take {
        Keep = 0x01 "keep",
        Remove = 0x02 "remove",
    }
}

impl ArithOp {
    /// `left op right`. Only [`Self::Random`] reads and advances `seed`.
    #[inline(always)]
    pub fn apply(self, left: i64, right: i64, seed: &mut u64) -> i64 {
        let shift = (right as u64).min(64) as u32;
        match self {
            Self::Add => left.wrapping_add(right),
            Self::Sub => left.wrapping_sub(right),
            Self::Mul => left.wrapping_mul(right),
            Self::Div if right == 0 => 0,
            Self::Div => left.wrapping_div(right),
            Self::Rem if right == 0 => left,
            Self::Rem => left.wrapping_rem(right),
            Self::And => left & right,
            Self::Or => left | right,
            Self::Xor => left ^ right,
            Self::Shl => left.unbounded_shl(shift),
            Self::Shr => left.unbounded_shr(shift),
            Self::Ushr => (left as u64).unbounded_shr(shift) as i64,
            Self::Mov => right,
            Self::Min => left.min(right),
            Self::Max => left.max(right),
            Self::Hash => (Random(right as u64).bits() >> 1) as i64,
            Self::Random => {
                let mut random = Random(*seed);
                let number = random.below(right.max(0) as u64);
                *seed = random.0;
                number as i64
            }
            _ => self.apply_to_fractions(left, right),
        }
    }

    /// `libm` is plain Rust, so its last bit does not vary with the platform.
    #[inline(never)]
    fn apply_to_fractions(self, left: i64, right: i64) -> i64 {
        let (x, y) = (decode(left), decode(right));
        encode(match self {
            Self::FAdd => x + y,
            Self::FSub => x - y,
            Self::FMul => x * y,
            Self::FDiv => x / y,
            Self::Pow => libm::pow(x, y),
            Self::Exp => libm::exp(y),
            Self::Log2 => libm::log2(y),
            Self::Float => right as f64,
            Self::ILog2 => {
                // The logarithm of a fraction just below a power of two can round up.
                let (exponent, is_close) =
                    ((right >> 52) - 1023, right >> 20 & 0xFFFF_FFFF == 0xFFFF_FFFF);
                return if (0..1024).contains(&exponent) && !is_close {
                    exponent
                } else {
                    libm::log2(y) as i64
                };
            }
            _ => return y as i64,
        })
    }

    /// Whether the result depends on the old value of the first operand.
    pub const fn reads_left(self) -> bool {
        !matches!(
            self,
            Self::Mov
                | Self::Hash
                | Self::Random
                | Self::Exp
                | Self::Log2
                | Self::Float
                | Self::Int
                | Self::ILog2
        )
    }
}

impl CompOp {
    /// Whether `left op right`.
    #[inline]
    pub const fn holds(self, left: i64, right: i64) -> bool {
        match self {
            Self::Gt => left > right,
            Self::Lt => left < right,
            Self::Eq => left == right,
            Self::Ne => left != right,
            Self::Ge => left >= right,
            Self::Le => left <= right,
        }
    }
}

impl LogicOp {
    /// Whether `left op right`, with zero for false.
    #[inline]
    pub const fn holds(self, left: i64, right: i64) -> bool {
        let (left, right) = (left != 0, right != 0);
        match self {
            Self::And => left && right,
            Self::Or => left || right,
            Self::Xor => left != right,
            Self::Nor => !left && !right,
        }
    }
}
