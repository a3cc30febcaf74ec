//! The choices that decide how a trace is read.

use std::{fmt, str::FromStr};

use super::UnknownName;
use crate::PageSize;

/// Defines an enum whose variants have names on the command line.
macro_rules! named {
    ($(#[$doc:meta])* $kind:ident { $($(#[$about:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $kind { $($(#[$about])* $variant,)* }

        impl $kind {
            /// Every choice.
            pub const ALL: &'static [Self] = &[$(Self::$variant),*];

            /// The name, as `FromStr` reads it.
            pub const fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }

        impl FromStr for $kind {
            type Err = UnknownName;

            fn from_str(text: &str) -> Result<Self, UnknownName> {
                UnknownName::choose(text, Self::ALL, Self::name)
            }
        }

        impl fmt::Display for $kind {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }
    };
}

named! {
    /// The layout of a trace's records.
    Format {
        /// A decimal page number, and perhaps `R` or `W`.
        Pages = "pages",
        /// A hex byte address, and perhaps `R` or `W`.
        Addr = "addr",
        /// `l` or `s`, a hex address and one more field.
        Ucsd = "ucsd",
        /// The log of `valgrind --tool=lackey --trace-mem=yes`.
        Lackey = "lackey",
        /// First page, number of pages and two more fields.
        Arc = "arc",
        /// MSR Cambridge: time, host, disk, type, byte offset, byte size, latency.
        Msr = "msr",
        /// Storage Performance Council: volume, sector, byte size, type, time.
        Spc = "spc",
        /// DiskSim: time, device, sector, sectors, 0 for a write or 1 for a read.
        Disksim = "disksim",
        /// Any table, one of whose columns is the key.
        Csv = "csv",
        /// libCacheSim's 24-byte records.
        OracleGeneral = "oracle-general",
        /// Big-endian 32-bit page numbers.
        U32Be = "u32be",
    }
}

named! {
    /// How a trace is compressed.
    Compression {
        /// gzip.
        Gzip = "gzip",
        /// Zstandard.
        Zstd = "zstd",
        /// xz.
        Xz = "xz",
    }
}

named! {
    /// What the number in a CSV key column counts.
    Unit {
        /// Pages.
        Page = "page",
        /// 512-byte sectors.
        Sector = "sector",
        /// Bytes.
        Byte = "byte",
    }
}

/// How to read a trace. A column is a name from the header or a number from 1.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TraceOptions {
    /// The format, if it is not to be detected.
    pub format: Option<Format>,
    /// Turns byte and sector positions into pages.
    pub page_size: PageSize,
    /// The CSV column of the key. Naming one implies the `csv` format.
    pub column: Option<String>,
    /// Makes the CSV key a position. Without it the key is any text, and one key is one page.
    pub unit: Option<Unit>,
    /// The CSV column of each request's length in bytes. It needs `unit`.
    pub size_column: Option<String>,
    /// The CSV column that says read or write.
    pub access_column: Option<String>,
    /// Whether to count and skip damaged lines, instead of failing at the first.
    pub skip_damaged: bool,
}

impl TraceOptions {
    /// The format that the options name or imply, unless they contradict each other.
    pub(super) fn given_format(&self) -> Result<Option<Format>, String> {
        let for_csv = self.column.is_some()
            || self.unit.is_some()
            || self.size_column.is_some()
            || self.access_column.is_some();
        match self.format {
            _ if self.size_column.is_some() && self.unit.is_none() => {
                Err("--size-column needs --unit byte, sector or page, to say what the key counts"
                    .to_owned())
            }
            None | Some(Format::Csv) if for_csv => Ok(Some(Format::Csv)),
            Some(format) if for_csv => {
                Err(format!("columns and --unit apply to csv, not to --format {format}"))
            }
            format => Ok(format),
        }
    }
}
