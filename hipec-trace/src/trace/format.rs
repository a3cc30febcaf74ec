//! The table of formats. Reading, detection, advice and directives all follow from its rows.

use super::fit::{self, Fit, Rows};
use super::grammar::columns::Column::{
    self, Address, Disk, Host, Instruction, Key, Length, Number, Op, Position, Process, Size, Text,
    Time, Volume,
};
use super::grammar::{Parsed, blkparse, columns, din, drcachesim, fio, lackey, ops, single};
use super::named::named;
use super::record::Unit::{self, Byte, Page, Sector};

/// Each row is a variant, its name, what a record holds, and how to read one.
macro_rules! formats {
    ($($variant:ident = $name:literal, $holds:literal, $spec:expr;)*) => {
        named! {
            /// The layout of a trace's records.
            Format { $(#[doc = concat!("A record holds ", $holds, ".")] $variant = $name,)* }
        }

        impl Format {
            pub(super) fn spec(self) -> &'static Spec {
                match self { $(Self::$variant => &const { Spec { holds: $holds, ..$spec } },)* }
            }
        }
    };
}

formats! {
    Pages = "pages", "a decimal page number or a name, and perhaps R or W",
        line(Page, single::page);
    Addr = "addr", "a hex byte address, and perhaps R, W, I, L, S or M",
        line(Byte, single::address).hex();
    Ucsd = "ucsd", "l or s, a hex address and one more number",
        table(Byte, &[Op(ops::load_or_store), Address, Number]).fits(fit::always);
    Lackey = "lackey", "I, L, S or M, a hex address, a comma and a size",
        log(Byte, lackey::parse).hex().marked_by(lackey::is_banner).or_else(lackey::NO_RECORDS);
    Arc = "arc", "a first page, a count of pages and two more numbers",
        table(Page, &[Position, Length(Page), Number, Number]).fits(fit::arc);
    Msr = "msr", "time, host, disk, Read or Write, byte offset, byte size and latency",
        table(Byte, &[Time, Host, Disk, Op(ops::read_or_write), Position, Length(Byte), Number])
            .fits(fit::always);
    Spc = "spc", "volume, sector, byte size, R or W, and time",
        table(Sector, &[Volume, Position, Length(Byte), Op(ops::read_or_write), Time])
            .and_more().fits(fit::spc);
    Disksim = "disksim", "time, device, sector, sectors, and hex flags that are odd for a read",
        table(Sector, &[Time, Volume, Position, Length(Sector), Op(ops::disksim_flags)])
            .fits(fit::disksim);
    Csv = "csv", "the cells of one row of any table",
        of(Page, Grammar::Csv);
    OracleGeneral = "oracle-general", "u32 time, u64 id, u32 size and i64 next use",
        of(Page, Grammar::Binary);
    U32Be = "u32be", "a big-endian 32-bit page number",
        of(Page, Grammar::Binary);
    U32Le = "u32le", "a little-endian 32-bit page number",
        of(Page, Grammar::Binary);
    U64Be = "u64be", "a big-endian 64-bit page number",
        of(Page, Grammar::Binary);
    U64Le = "u64le", "a little-endian 64-bit page number",
        of(Page, Grammar::Binary);
    Din = "din", "0, 1 or 2 and a hex address, or r, w or i, a hex address and a hex size",
        line(Byte, din::parse).hex().fits(fit::din);
    Pin = "pin", "an instruction's address and a colon, R or W, and a hex address",
        table(Byte, &[Instruction, Op(ops::read_or_write), Address]).and_more().fits(fit::always);
    Drcachesim = "drcachesim", "ifetch, read or write, a size, `byte(s) @` and a hex address",
        log(Byte, drcachesim::parse).hex();
    Blkparse = "blkparse",
        "device, CPU, serial, time, process, action, type, and a sector + a count of sectors",
        log(Sector, blkparse::parse).volumes(Volumes::Disks).or_else(blkparse::NO_RECORDS);
    Fio = "fio", "a file, an action, a byte offset and a byte size, after a time in version 3",
        line(Byte, fio::parse).volumes(Volumes::Named).marked_by(fio::is_banner).fits(fit::fio);
    Vscsi = "vscsi", "a SCSI opcode, a sector, a byte size and a time, in 32 or 40 bytes",
        of(Sector, Grammar::Binary);
    Alibaba = "alibaba", "volume, R or W, byte offset, byte size and time",
        table(Byte, &[Volume, Op(ops::read_or_write), Position, Length(Byte), Time])
            .fits(fit::alibaba);
    Tencent = "tencent", "time, sector, sectors, 1 for a write or 0 for a read, and volume",
        table(Sector, &[Time, Position, Length(Sector), Op(ops::one_writes), Volume])
            .fits(fit::tencent);
    Fiu = "fiu", "time, pid, process, sector, sectors, R or W, major, minor and digest",
        table(Sector, &[
            Time, Number, Process, Position, Length(Sector), Op(ops::read_or_write), Host, Disk, Text,
        ]).fits(fit::fiu);
    Webcachesim = "webcachesim", "time, id and byte size",
        table(Page, &[Time, Key, Size]).and_more();
    Twitter = "twitter", "time, key, key size, value size, client, operation and TTL",
        table(Page, &[Time, Key, Size, Size, Text, Op(ops::key_value), Number]).fits(fit::always);
    Kvcache = "kvcache", "the cells under a header with key, op and op_count",
        of(Page, Grammar::Csv).marked_by(is_kvcache_header);
}

impl Format {
    /// Whether the records are binary, and not lines of text.
    pub fn is_binary(self) -> bool {
        matches!(self.spec().grammar, Grammar::Binary)
    }

    /// Whether each record gives the size of an object or of a request to a disk. A table's may too.
    pub(super) fn has_sizes(self) -> bool {
        match self.spec().grammar {
            Grammar::Columns { columns, .. } => {
                columns.iter().any(|column| matches!(column, Size | Length(_)))
            }
            _ => matches!(self, Self::OracleGeneral | Self::Vscsi | Self::Blkparse | Self::Fio),
        }
    }

    /// Whether a record is one reference and nothing else, so that a line may list many.
    pub(super) fn is_single(self) -> bool {
        matches!(self, Self::Pages | Self::Addr)
    }
}

/// How to read and recognise a format.
pub(super) struct Spec {
    /// What a record holds, for messages.
    pub(super) holds: &'static str,
    pub(super) grammar: Grammar,
    /// What a position counts, unless the options say.
    pub(super) unit: Unit,
    pub(super) spelling: Spelling,
    pub(super) volumes: Volumes,
    /// Judges whether lines that have the format's shape also have its kind of values.
    pub(super) fit: fn(&Rows<'_>) -> Fit,
    /// Recognises a line that only this format has near its start.
    pub(super) marker: Option<fn(&[u8]) -> bool>,
    /// The likely reason for a trace without references.
    pub(super) when_empty: Option<&'static str>,
}

pub(super) enum Grammar {
    /// Fields in a fixed order. With `more`, others may follow them.
    Columns {
        columns: &'static [Column],
        more: bool,
    },
    /// A function reads each line.
    Line(fn(&[u8]) -> Parsed<'_>),
    /// The same, for a tool's output in which most lines may be other things than records.
    Log(fn(&[u8]) -> Parsed<'_>),
    /// A table whose columns are picked by name or number.
    Csv,
    Binary,
}

/// How a trace writes a position.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Spelling {
    Decimal,
    /// Decimal, or hex after `0x`.
    Number,
    Hex,
    /// Any text.
    Key,
}

/// Which kind of [`super::record::Volume`] the records have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Volumes {
    One,
    Numbered,
    Disks,
    Named,
}

const fn of(unit: Unit, grammar: Grammar) -> Spec {
    Spec {
        holds: "",
        grammar,
        unit,
        spelling: Spelling::Decimal,
        volumes: Volumes::One,
        fit: fit::always,
        marker: None,
        when_empty: None,
    }
}

const fn line(unit: Unit, parse: fn(&[u8]) -> Parsed<'_>) -> Spec {
    of(unit, Grammar::Line(parse))
}

const fn log(unit: Unit, parse: fn(&[u8]) -> Parsed<'_>) -> Spec {
    of(unit, Grammar::Log(parse))
}

/// A format with fixed columns. Unless [`Spec::fits`] says more, it is advised and never detected.
const fn table(unit: Unit, columns: &'static [Column]) -> Spec {
    let mut spec = of(unit, Grammar::Columns { columns, more: false }).fits(fit::any_table);
    let mut rest = columns;
    while let [column, later @ ..] = rest {
        match column {
            Address => spec.spelling = Spelling::Hex,
            Key => spec.spelling = Spelling::Key,
            Volume => spec.volumes = Volumes::Numbered,
            Disk => spec.volumes = Volumes::Disks,
            _ => {}
        }
        rest = later;
    }
    spec
}

impl Spec {
    const fn and_more(mut self) -> Self {
        if let Grammar::Columns { more, .. } = &mut self.grammar {
            *more = true;
        }
        self
    }

    const fn hex(self) -> Self {
        Self { spelling: Spelling::Hex, ..self }
    }

    const fn volumes(self, volumes: Volumes) -> Self {
        Self { volumes, ..self }
    }

    const fn fits(self, fit: fn(&Rows<'_>) -> Fit) -> Self {
        Self { fit, ..self }
    }

    const fn marked_by(self, marker: fn(&[u8]) -> bool) -> Self {
        Self { marker: Some(marker), ..self }
    }

    const fn or_else(self, when_empty: &'static str) -> Self {
        Self { when_empty: Some(when_empty), ..self }
    }

    /// Reads a trimmed line that has no comment.
    #[inline]
    pub(super) fn parse<'a>(&self, line: &'a [u8]) -> Parsed<'a> {
        match self.grammar {
            Grammar::Columns { columns, more } => columns::parse(columns, more, line),
            Grammar::Line(parse) | Grammar::Log(parse) => parse(line),
            Grammar::Csv | Grammar::Binary => Err("it has no fixed line grammar"),
        }
    }
}

fn is_kvcache_header(line: &[u8]) -> bool {
    use super::fields::{is_one_of, split};
    ["key", "op", "op_count"].iter().all(|name| split(line).any(|cell| is_one_of(cell, &[name])))
}
