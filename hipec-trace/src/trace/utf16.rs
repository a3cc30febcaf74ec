//! Turns UTF-16, as PowerShell and spreadsheets save it, into UTF-8.
//!
//! The standard library does the decoding. `encoding_rs_io` would save only the windowing, would
//! add every legacy code page to the build, and would hide a truncated file behind U+FFFD.

use std::collections::VecDeque;
use std::io::{self, Read};

use super::input::Input;

type ReadUnit = fn([u8; 2]) -> u16;

const ORDERS: [ReadUnit; 2] = [u16::from_le_bytes, u16::from_be_bytes];

/// The text of `input` in UTF-8. Any byte-order mark stays, for the lines' trimming to remove.
pub(super) fn decode(input: Input) -> io::Result<Input> {
    match ORDERS.into_iter().find(|&read_unit| is_utf16(input.window(), read_unit)) {
        Some(read_unit) => Input::new(Box::new(Utf16 { input, read_unit, ready: VecDeque::new() })),
        None => Ok(input),
    }
}

/// Whether `bytes` are UTF-16 text, and not numbers that happen to begin like a byte-order mark.
pub(super) fn is_text(bytes: &[u8]) -> bool {
    let text = bytes.get(2..).unwrap_or_default();
    text.len() >= 8 && ORDERS.into_iter().any(|read_unit| is_utf16(text, read_unit))
}

/// Whether there is a byte-order mark or, failing that, nothing but ASCII text.
fn is_utf16(bytes: &[u8], read_unit: ReadUnit) -> bool {
    let mut units = bytes.as_chunks().0.iter().take(256).map(|&pair| read_unit(pair)).peekable();
    match units.peek() {
        None => false,
        Some(0xfeff) => true,
        Some(_) => units.all(|unit| matches!(unit, 0x09 | 0x0a | 0x0d | 0x20..=0x7e)),
    }
}

struct Utf16 {
    input: Input,
    read_unit: ReadUnit,
    ready: VecDeque<u8>,
}

impl Utf16 {
    fn convert_window(&mut self) -> io::Result<()> {
        self.input.refill()?;
        let (mut pairs, odd_byte) = self.input.window().as_chunks();
        if pairs.is_empty() && !odd_byte.is_empty() {
            return Err(io::Error::other("the UTF-16 text is truncated inside a character"));
        }
        // The first half of a surrogate pair waits for the next window.
        if let [whole @ .., last] = pairs
            && (0xd800..0xdc00).contains(&(self.read_unit)(*last))
            && !self.input.is_exhausted()
        {
            pairs = whole;
        }
        let text: String = char::decode_utf16(pairs.iter().map(|&pair| (self.read_unit)(pair)))
            .map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect();
        self.input.advance(2 * pairs.len());
        self.ready = text.into_bytes().into();
        Ok(())
    }
}

impl Read for Utf16 {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.ready.is_empty() {
            self.convert_window()?;
        }
        self.ready.read(out)
    }
}
