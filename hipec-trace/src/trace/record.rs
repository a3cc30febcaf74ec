//! One record of a trace, in its format's own units.

use hipec_vm::Access;

use super::named::named;

/// Why a record is damaged. It allocates nothing, since detection tries every format on every line.
pub(super) type Flaw = &'static str;

named! {
    /// What a position or a length counts.
    Unit {
        /// Pages.
        Page = "page",
        /// 512-byte sectors.
        Sector = "sector",
        /// Bytes.
        Byte = "byte",
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Record<'a> {
    pub(super) volume: Volume<'a>,
    pub(super) position: Position<'a>,
    pub(super) length: Length,
    pub(super) op: Op,
    /// How many times the request is made.
    pub(super) repeats: u64,
    /// The bytes in the object that a key names.
    pub(super) size: Option<u64>,
    pub(super) time: Time<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Volume<'a> {
    /// The format has one address space.
    Only,
    Numbered(u64),
    /// A host and its disk, or a device's major and minor numbers. Letter case does not count.
    Disk {
        host: &'a [u8],
        disk: u64,
    },
    Named(&'a [u8]),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Position<'a> {
    Number(u64),
    /// Any text. One key is one page.
    Key(&'a [u8]),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Length {
    /// Just the page that holds the position.
    Point,
    Of(u64, Unit),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Op {
    Read,
    Write,
    /// A deletion, which takes pages out of memory and refers to none.
    Remove,
    /// Something that touches no page, such as a flush.
    Nothing,
}

/// The trace's own clock, in the trace's own unit. Text is parsed only for those who ask.
#[derive(Clone, Copy, Debug)]
pub(super) enum Time<'a> {
    Unknown,
    Text(&'a [u8]),
    Ticks(u64),
}

impl<'a> Record<'a> {
    /// A request for the page that holds `position`.
    #[inline]
    pub(super) const fn point(position: u64, op: Op) -> Self {
        Self {
            volume: Volume::Only,
            position: Position::Number(position),
            length: Length::Point,
            op,
            repeats: 1,
            size: None,
            time: Time::Unknown,
        }
    }

    /// A request for `length` bytes from `position`.
    #[inline]
    pub(super) const fn bytes(position: u64, length: u64, op: Op) -> Self {
        Self { length: Length::Of(length, Unit::Byte), ..Self::point(position, op) }
    }

    /// A request for the page of `key`.
    #[inline]
    pub(super) const fn key(key: &'a [u8], op: Op) -> Self {
        Self { position: Position::Key(key), ..Self::point(0, op) }
    }

    /// The position, or 0 for a key.
    pub(super) fn start(&self) -> u64 {
        if let Position::Number(number) = self.position { number } else { 0 }
    }

    /// The length in its own unit, or 1 for a point.
    pub(super) fn count(&self) -> u64 {
        if let Length::Of(count, _) = self.length { count } else { 1 }
    }
}

impl Time<'_> {
    pub(super) fn value(self) -> Option<f64> {
        match self {
            Self::Unknown => None,
            Self::Text(text) => str::from_utf8(text).ok()?.parse().ok(),
            Self::Ticks(ticks) => Some(ticks as f64),
        }
    }
}

impl From<Access> for Op {
    #[inline]
    fn from(access: Access) -> Self {
        if access == Access::Write { Self::Write } else { Self::Read }
    }
}

/// The mean size of the objects that `records` refer to, if they have sizes.
pub(super) fn mean_size(records: &[Record<'_>]) -> Option<u64> {
    let sizes = records.iter().filter(|it| it.op != Op::Remove).filter_map(|it| it.size);
    let (count, total) = sizes.fold((0, 0), |(count, total), it| (count + 1, total + it as u128));
    total.checked_div(count).map(|mean| mean as u64)
}

/// How many of the steps from one record to the next go back in time.
pub(super) fn steps_back(records: &[Record<'_>]) -> usize {
    records.windows(2).filter(|pair| pair[1].time.value() < pair[0].time.value()).count()
}

/// Whether time runs forward, but for the few steps back that merging several queues causes.
pub(super) fn in_time_order(records: &[Record<'_>]) -> bool {
    steps_back(records) * 8 <= records.len()
}
