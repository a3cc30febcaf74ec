//! Reads the `@` lines of a text trace.

use hipec_vm::{Hint, PageRange};

use super::fields::{self, decimal, hex, is_blank, number};
use super::format::{Spelling, Volumes};
use super::record::{Flaw, Length, Op, Position, Record, Volume};
use super::space::{Partial, Space};
use crate::Directive;

/// These hints bring pages in, so their cost grows with the range.
const MAX_LOADED_PAGES: u64 = 1 << 24;
const MAX_NAME_BYTES: usize = 1024;

const UNKNOWN: Flaw = "the directives are @pin, @unpin, @prefetch, @discard, @need, \
    @remove, @flush-discardable, @hint, @region, @phase, @policy and @frames";

/// How a trace spells positions.
pub(super) struct Places<'a> {
    pub(super) spelling: Spelling,
    pub(super) volumes: Volumes,
    pub(super) space: &'a mut Space,
}

/// Reads the text after `@`. A hint about no page at all gives nothing.
pub(super) fn parse(text: &[u8], mut places: Places<'_>) -> Result<Option<Directive>, Flaw> {
    let (word, rest) = first_word(fields::before_comment(text));
    let mut hint = |make: fn(PageRange) -> Hint, partial, most| {
        let (position, length) = first_word(rest);
        match places.range(position, length, partial)? {
            Some(range) if range.count() > most => Err("it covers more than 16,777,216 pages"),
            range => Ok(range.map(make).map(Directive::Hint)),
        }
    };
    Ok(Some(match word.to_ascii_lowercase().as_slice() {
        b"pin" => return hint(Hint::Pin, Partial::Include, MAX_LOADED_PAGES),
        b"prefetch" => return hint(Hint::Prefetch, Partial::Include, MAX_LOADED_PAGES),
        b"unpin" => return hint(Hint::Unpin, Partial::Include, u64::MAX),
        b"need" => return hint(Hint::Need, Partial::Include, u64::MAX),
        // The rest of a page that is only partly discarded still matters.
        b"discard" => return hint(Hint::Discard, Partial::Exclude, u64::MAX),
        b"remove" => return hint(Hint::Remove, Partial::Exclude, u64::MAX),
        b"flush-discardable" | b"frames" if !rest.is_empty() => return Err("it takes no argument"),
        b"flush-discardable" => Directive::Hint(Hint::FlushDiscardable),
        b"frames" => Directive::Frames,
        b"hint" => {
            let value = str::from_utf8(rest).ok().and_then(|text| text.parse().ok());
            Directive::Hint(Hint::Message(value.ok_or("expected one signed 64-bit integer")?))
        }
        b"phase" => Directive::Phase(name(rest)?),
        b"policy" => Directive::Policy(name(rest)?),
        b"region" => region(rest, places)?,
        _ => return Err(UNKNOWN),
    }))
}

fn region(arguments: &[u8], mut places: Places<'_>) -> Result<Directive, Flaw> {
    const EXPECTED: Flaw = "expected a name, a position and a length above 0";
    let (rest, length) = last_word(arguments).ok_or(EXPECTED)?;
    let (words, position) = last_word(rest).ok_or(EXPECTED)?;
    let range = places.range(position, length, Partial::Include)?.ok_or(EXPECTED)?;
    Ok(Directive::Region { name: name(words)?, range })
}

fn first_word(text: &[u8]) -> (&[u8], &[u8]) {
    let end = text.iter().position(|&byte| is_blank(byte)).unwrap_or(text.len());
    (&text[..end], fields::trim(&text[end..]))
}

fn last_word(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let blank = text.iter().rposition(|&byte| is_blank(byte))?;
    Some((fields::trim(&text[..blank]), &text[blank + 1..]))
}

/// A name that is safe to print and reads back from a trace as it is.
pub(super) fn name(text: &[u8]) -> Result<String, Flaw> {
    let name = str::from_utf8(text).map_err(|_| "a name must be UTF-8")?;
    if name.is_empty() {
        Err("expected a name")
    } else if name.len() > MAX_NAME_BYTES {
        Err("a name has at most 1024 bytes")
    } else if name.chars().any(char::is_control) {
        Err("a name cannot hold control characters")
    } else if fields::before_comment(fields::trim(text)) != text || name.starts_with('#') {
        Err("a name cannot hold a comment, or begin or end with a blank")
    } else {
        Ok(name.to_owned())
    }
}

impl Places<'_> {
    fn range(
        &mut self,
        position: &[u8],
        length: &[u8],
        partial: Partial,
    ) -> Result<Option<PageRange>, Flaw> {
        let length = match length {
            [] => Length::Point,
            _ => Length::Of(
                number(length).ok_or("expected a position and a length")?,
                self.space.unit,
            ),
        };
        let (volume, position) = self.volume(position)?;
        let position = match self.spelling {
            Spelling::Decimal => {
                Position::Number(decimal(position).ok_or("expected a decimal position")?)
            }
            Spelling::Number => Position::Number(number(position).ok_or("expected a position")?),
            Spelling::Hex => Position::Number(hex(position).ok_or("expected a hex address")?),
            Spelling::Key if position.is_empty() => return Err("expected a key"),
            Spelling::Key => {
                let is_number = decimal(position).is_some() && volume == Volume::Only;
                if !is_number && matches!(length, Length::Of(2.., _)) {
                    return Err("a key that is not a number stands for one page only");
                }
                Position::Key(position)
            }
        };
        self.space
            .range(&Record { volume, position, length, ..Record::point(0, Op::Nothing) }, partial)
    }

    /// The volume that comes before a position, and that position.
    fn volume<'t>(&self, text: &'t [u8]) -> Result<(Volume<'t>, &'t [u8]), Flaw> {
        let cut = |text: &'t [u8], at: Option<usize>| at.map(|at| (&text[..at], &text[at + 1..]));
        let first = cut(text, memchr::memchr(b':', text));
        let last = cut(text, memchr::memrchr(b':', text));
        match self.volumes {
            Volumes::One => Ok((Volume::Only, text)),
            Volumes::Numbered => first
                .and_then(|(volume, rest)| Some((Volume::Numbered(decimal(volume)?), rest)))
                .ok_or("expected VOLUME:SECTOR, or VOLUME:OFFSET in a format that counts bytes"),
            Volumes::Disks => last
                .and_then(|(both, rest)| {
                    let (host, disk) = cut(both, memchr::memrchr2(b':', b',', both))?;
                    Some((Volume::Disk { host, disk: decimal(disk)? }, rest))
                })
                .ok_or("expected HOST:DISK:OFFSET, or MAJOR,MINOR:SECTOR"),
            // A key may hold colons of its own, and so may the name of a file.
            Volumes::Named => if self.spelling == Spelling::Key { first } else { last }
                .map(|(name, rest)| (Volume::Named(name), rest))
                .ok_or("expected the name of a volume or file, a colon and a position"),
        }
    }
}
