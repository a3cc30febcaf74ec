//! The words and codes by which formats say read, write or delete.

use crate::trace::fields::{self, hex};
use crate::trace::record::Op;

/// Longer than any word here.
const LONGEST: usize = 12;

/// Looks a field up in lower case.
#[inline]
fn lookup(field: &[u8], meaning: fn(&[u8]) -> Option<Op>) -> Option<Op> {
    let mut word = [0; LONGEST];
    let word = word.get_mut(..field.len())?;
    word.iter_mut().zip(field).for_each(|(lower, byte)| *lower = byte.to_ascii_lowercase());
    meaning(word)
}

pub(in crate::trace) fn read_or_write(field: &[u8]) -> Option<Op> {
    fields::access(field).map(Op::from)
}

pub(in crate::trace) fn load_or_store(field: &[u8]) -> Option<Op> {
    match field {
        b"l" | b"L" => Some(Op::Read),
        b"s" | b"S" => Some(Op::Write),
        _ => None,
    }
}

/// An instruction fetch or a load reads. A store or a modify writes.
pub(in crate::trace) fn processor(field: &[u8]) -> Option<Op> {
    match field {
        b"i" | b"I" => Some(Op::Read),
        b"m" | b"M" => Some(Op::Write),
        _ => load_or_store(field),
    }
}

pub(in crate::trace) fn one_writes(field: &[u8]) -> Option<Op> {
    match field {
        b"0" => Some(Op::Read),
        b"1" => Some(Op::Write),
        _ => None,
    }
}

/// The lowest bit marks a read. The others say how urgent the request is.
pub(in crate::trace) fn disksim_flags(field: &[u8]) -> Option<Op> {
    let flags = u32::try_from(hex(field)?).ok()?;
    Some(if flags & 1 == 1 { Op::Read } else { Op::Write })
}

/// The commands of memcached and CacheLib.
pub(in crate::trace) fn key_value(field: &[u8]) -> Option<Op> {
    lookup(field, |word| match word {
        b"get" | b"gets" | b"get_lease" | b"head" => Some(Op::Read),
        b"set" | b"set_lease" | b"put" | b"post" | b"add" | b"replace" | b"cas" | b"append"
        | b"prepend" | b"incr" | b"decr" | b"insert" | b"update" => Some(Op::Write),
        b"delete" | b"del" | b"remove" => Some(Op::Remove),
        _ => None,
    })
}

/// The SCSI commands that move blocks, in their 6, 10, 12 and 16-byte forms.
pub(in crate::trace) fn scsi(opcode: u64) -> Option<Op> {
    match opcode {
        0x08 | 0x28 | 0xa8 | 0x88 | 0x2d => Some(Op::Read),
        0x0a | 0x2a | 0xaa | 0x8a | 0x2e | 0xae | 0x8e | 0x3f | 0x9a | 0x9c => Some(Op::Write),
        _ => None,
    }
}

/// Any word for an access that a processor, block, SCSI or key-value trace may have.
pub(in crate::trace) fn any(field: &[u8]) -> Option<Op> {
    if let [b'0', b'x' | b'X', _, _] | [b'0'..=b'9', _] | [b'a' | b'A', b'8' | b'a' | b'A'] = field
    {
        return scsi(hex(field)?);
    }
    let others = |word: &[u8]| match word {
        b"load" | b"ifetch" | b"rd" | b"rs" | b"ra" | b"rm" => Some(Op::Read),
        b"store" | b"wr" | b"ws" | b"wm" => Some(Op::Write),
        b"discard" | b"trim" | b"unmap" => Some(Op::Remove),
        _ => None,
    };
    (read_or_write(field).or_else(|| key_value(field)))
        .or_else(|| processor(field))
        .or_else(|| lookup(field, others))
}
