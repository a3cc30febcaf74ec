//! What a container needs from whoever gave it its frames: the frame manager or a replacer.

use crate::{FrameId, PageNumber, RegionId};

/// A page and the frame that holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mapping {
    /// The page's region.
    pub region: RegionId,
    /// The page.
    pub page: PageNumber,
    /// The frame.
    pub frame: FrameId,
}

/// The owner of a container's frames.
///
/// Unless its [`Setup`](super::Setup) asks for them, it may not hear of a clean page that is
/// unmapped, nor of a bit that is reset.
pub(crate) trait Owner {
    /// The page has left memory. If `will_write`, [`Self::launder`] follows.
    fn unmap(&mut self, at: Mapping, will_write: bool);

    /// Has an unmapped dirty page written. If that is to happen later, the owner keeps the frame
    /// and gives an empty one in exchange.
    fn launder(&mut self, at: Mapping) -> Option<FrameId>;

    /// Writes a dirty page that stays resident.
    fn clean(&mut self, _at: Mapping) {}

    /// A dirty page is going out unwritten, because it is discardable.
    fn skip_write(&mut self, _at: Mapping) {}

    /// The page's reference bit was reset.
    fn watch_reference(&mut self, _at: Mapping) {}

    /// The page's modify bit was reset.
    fn watch_writes(&mut self, _at: Mapping) {}
}
