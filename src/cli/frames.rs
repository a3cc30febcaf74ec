//! An amount of memory: a count of frames, a size, or a share of the input's footprint.

use std::fmt;
use std::str::FromStr;

use hipec::sim::PageSize;
use hipec::vm::{MAX_FRAMES, MAX_WEIGHT};
use hipec_trace::internal::parse_size;

use super::{Error, Result, parse, text};

const FORMS: &str = "write a count (1000), a size (64MiB) or a share of the footprint (10%)";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Frames {
    Count(u64),
    Bytes(u64),
    Percent(f64),
}

impl FromStr for Frames {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let text = text.trim();
        if let Some(number) = text.strip_suffix('%') {
            let percent = number.trim().parse().ok().filter(|it: &f64| it.is_finite() && *it > 0.0);
            return percent.map(Self::Percent).ok_or_else(|| "write a share above 0%".to_owned());
        }
        if text.ends_with(['B', 'b']) {
            return parse_size(text).map(Self::Bytes).map_err(|_| FORMS.to_owned());
        }
        match parse::count(text).map_err(|_| FORMS)? {
            0 => Err("a policy needs at least 1 frame".to_owned()),
            count if text.ends_with(['K', 'M', 'G', 'm', 'g']) => Err(format!(
                "write {}iB for a size, or {count} for that many frames",
                text.to_uppercase()
            )),
            count => Ok(Self::Count(count)),
        }
    }
}

impl fmt::Display for Frames {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Count(count) => f.write_str(&text::count(count)),
            Self::Bytes(bytes) => f.write_str(&text::bytes(bytes)),
            Self::Percent(percent) => write!(f, "{percent}%"),
        }
    }
}

/// The flags of a command that takes one amount of memory, for pages or for objects.
#[derive(clap::Args)]
pub(crate) struct MemoryArgs {
    /// The memory: a count (1000), a size (64MiB) or a share of the footprint (10%)
    #[arg(long, short, value_name = "N", required_unless_present = "bytes")]
    frames: Option<Frames>,
    /// The memory for objects of the sizes that the input gives: a size or a share of the footprint
    #[arg(long, value_name = "SIZE", value_parser = Frames::of_bytes, conflicts_with_all = FOR_PAGES)]
    pub(crate) bytes: Option<Frames>,
}

/// The flags that cannot go with `--bytes` in any command.
pub(crate) const FOR_PAGES: [&str; 4] = ["frames", "discard", "page_buffering", "spare_frames"];

impl MemoryArgs {
    pub(crate) fn amount(&self) -> Frames {
        self.bytes.or(self.frames).expect("one of them is required")
    }
}

/// One amount, or those that `LOW..HIGH[:STEPS]` stands for, each a constant factor above the last.
#[derive(Clone, Debug)]
pub(crate) struct FrameRange(pub(crate) Vec<Frames>);

impl FromStr for FrameRange {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        Self::of(text, str::parse)
    }
}

impl FrameRange {
    /// Reads a value of `compare --bytes`.
    pub(crate) fn of_bytes(text: &str) -> std::result::Result<Self, String> {
        Self::of(text, Frames::of_bytes)
    }

    fn of(
        text: &str,
        amount: fn(&str) -> std::result::Result<Frames, String>,
    ) -> std::result::Result<Self, String> {
        let Some((low, rest)) = text.split_once("..") else { return Ok(Self(vec![amount(text)?])) };
        let (high, steps) = rest.split_once(':').unwrap_or((rest, "12"));
        let steps = steps.parse().ok().filter(|steps| (2..=1000).contains(steps));
        let steps: u32 = steps.ok_or("a range has from 2 to 1000 steps")?;
        let (low, high, make): (_, _, fn(f64) -> Frames) = match (amount(low)?, amount(high)?) {
            (Frames::Count(low), Frames::Count(high))
                if low < high && high - low < steps.into() =>
            {
                return Ok(Self((low..=high).map(Frames::Count).collect()));
            }
            (Frames::Count(low), Frames::Count(high)) => {
                (low as f64, high as f64, |it| Frames::Count(it.round() as u64))
            }
            (Frames::Bytes(low), Frames::Bytes(high)) => {
                (low as f64, high as f64, |it| Frames::Bytes(it.round() as u64))
            }
            (Frames::Percent(low), Frames::Percent(high)) => {
                (low, high, |it| Frames::Percent(format!("{it:.2e}").parse().unwrap_or(it)))
            }
            _ => return Err("write both ends of a range as counts, sizes or shares".to_owned()),
        };
        if low <= 0.0 || low > high {
            return Err("a range goes from a lower amount, above 0, to a higher one".to_owned());
        }
        let step = |index| make(low * (high / low).powf(f64::from(index) / f64::from(steps - 1)));
        let mut amounts: Vec<_> = (0..steps).map(step).collect();
        amounts.dedup();
        Ok(Self(amounts))
    }
}

impl Frames {
    /// Reads a value of `--bytes`, where a bare number is a size.
    pub(crate) fn of_bytes(text: &str) -> std::result::Result<Self, String> {
        match parse_size(text) {
            _ if text.trim().ends_with('%') => text.parse(),
            Ok(bytes @ 1..=MAX_WEIGHT) => Ok(Self::Bytes(bytes)),
            Ok(_) => Err(format!("write a size from 1 byte to {}", text::bytes(MAX_WEIGHT))),
            Err(_) => Err("write a size (64MiB) or a share of the footprint (10%)".to_owned()),
        }
    }

    /// A value of `--bytes` as a number. A share of `footprint` is rounded down, and is at least 1.
    pub(crate) fn resolve_bytes(self, footprint: u64) -> u64 {
        match self {
            Self::Count(bytes) | Self::Bytes(bytes) => bytes,
            Self::Percent(percent) => {
                ((percent * footprint as f64 / 100.0 + 1e-6) as u64).clamp(1, MAX_WEIGHT)
            }
        }
    }

    /// Whether the input must be read to its end before this is a number.
    pub(crate) fn needs_footprint(self) -> bool {
        matches!(self, Self::Percent(_))
    }

    /// The number of frames, rounded down. A share is at least 1. `footprint` is the number of
    /// distinct pages, which only a share needs.
    pub(crate) fn resolve(self, page_size: PageSize, footprint: Option<usize>) -> Result<u32> {
        let frames = match (self, footprint) {
            (Self::Count(count), _) => count,
            (Self::Bytes(bytes), _) if bytes < page_size.bytes() => {
                let (given, page) = (text::bytes(bytes), text::bytes(page_size.bytes()));
                return Err(Error::usage(format!("{given} is less than one frame of {page}")));
            }
            (Self::Bytes(bytes), _) => bytes / page_size.bytes(),
            // The nudge keeps a product such as 0.57 × 10,000 from landing just under a whole number.
            (Self::Percent(percent), Some(pages)) => {
                ((percent * pages as f64 / 100.0 + 1e-6) as u64).max(1)
            }
            (Self::Percent(_), None) => {
                return Err(Error::usage("frames cannot be a share here; give a count or a size"));
            }
        };
        u32::try_from(frames).ok().filter(|&frames| frames <= MAX_FRAMES).ok_or_else(|| {
            let (frames, limit) = (text::count(frames), text::count(MAX_FRAMES));
            Error::usage(format!("{frames} frames are more than the limit of {limit}"))
        })
    }
}
