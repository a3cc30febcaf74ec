"""What a `Replacer` answers."""

from typing import NamedTuple


class Evicted(NamedTuple):
    """A key that has left the pool. The same access may give its slot out again."""

    key: int
    slot: int


class Placement(NamedTuple):
    """What an access came to.

    Attributes
    ----------
    slot : int or None
        The slot that holds the key now. It is None only if a weighted pool turned the key away.
    hit : bool
        Whether the key was there already. If not, the caller has to fill the slot.
    evicted : tuple of Evicted
        The keys that left.
    """

    slot: int | None
    hit: bool
    evicted: tuple[Evicted, ...]


class Resized(NamedTuple):
    """The keys that left a pool that shrank, and the slots whose buffers can be freed."""

    evicted: tuple[Evicted, ...]
    retired: tuple[int, ...]
