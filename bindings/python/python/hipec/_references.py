"""References that are held in lists and arrays."""

import operator
from array import array
from collections.abc import Sequence
from typing import Any, Protocol, SupportsIndex, TypeAlias

from . import _native
from ._errors import InputError


class _ArrayLike(Protocol):
    def __array__(self) -> Any: ...


Column: TypeAlias = Sequence[SupportsIndex] | _ArrayLike

_ADVICE = {"pages": "; pandas.factorize gives numbers to other keys"}


class References:
    """References in memory, with more to say about each than its page.

    Each column is a list, a numpy array or a pandas Series of integers from 0 to 2**64 - 1.
    A contiguous array is not copied, so leave it unchanged while a call reads it.

    Parameters
    ----------
    pages : array-like
        The page number or key of each reference.
    writes : array-like, optional
        True where the reference is a write.
    sizes : array-like, optional
        The bytes in each reference's object, for ``bytes=``.
    times : array-like, optional
        The time of each reference, which policies read as `_trace_time`.
    name : str
        What results and messages call the input.

    Examples
    --------
    >>> import hipec
    >>> references = hipec.References([1, 2, 3], writes=[True, False, False])
    >>> hipec.run("fifo", references, frames=1)["page_outs"]
    1
    """

    def __init__(
        self,
        pages: Column,
        *,
        writes: Column | None = None,
        sizes: Column | None = None,
        times: Column | None = None,
        name: str = "array",
    ) -> None:
        self.__setstate__(
            (name, {"pages": pages, "writes": writes, "sizes": sizes, "times": times})
        )

    def __getstate__(self) -> tuple[str, dict[str, Any]]:
        return self._name, self._columns

    def __setstate__(self, state: tuple[str, dict[str, Any]]) -> None:
        # An unpickled array may lie unaligned in a network buffer, so it too is converted.
        self._name, columns = state
        self._columns = {what: _column(what, it) for what, it in columns.items() if it is not None}
        # Unequal lengths come out now, and not at the first use.
        self._borrow()

    def _borrow(self) -> _native.Arrays:
        columns = map(self._columns.get, ["pages", "writes", "sizes", "times"])
        return _native.Arrays(self._name, *columns)

    @property
    def name(self) -> str:
        """What results and messages call the input."""
        return self._name

    def __len__(self) -> int:
        return len(self._columns["pages"])

    def __repr__(self) -> str:
        return f"<hipec.References {self._name!r}, {len(self):,} long>"


def _column(what: str, values: Any) -> Any:
    """The values as a contiguous array of the machine's integers."""
    if hasattr(values, "__array__"):
        return _from_numpy(what, values)
    if isinstance(values, str | bytes | bytearray) or not isinstance(values, Sequence):
        raise TypeError(f"{what} must be a list or an array, not {type(values).__name__}")
    if not values:
        raise InputError(f"{what} is empty")
    try:
        return array("Q", values)
    except (TypeError, OverflowError):
        # This way is slower, but finds the place and takes numpy's booleans.
        return array("Q", (_integer(what, index, value) for index, value in enumerate(values)))


def _from_numpy(what: str, values: Any) -> Any:
    import numpy as np

    if isinstance(values, np.ma.MaskedArray) and values.count() < values.size:
        raise InputError(f"{what} has masked values")
    column = np.asarray(values)
    if column.ndim != 1:
        raise TypeError(f"{what} must have one dimension, but its shape is {column.shape}")
    if column.dtype.kind == "O" or column.size == 0:
        return _column(what, column.tolist())
    if column.dtype.kind == "b" and what == "writes":
        column = column.view(np.uint8)
    if column.dtype.kind not in "iu":
        raise TypeError(f"{what} must be integers, not {column.dtype}{_ADVICE.get(what, '')}")
    return np.require(column, np.dtype(column.dtype.char), ["C_CONTIGUOUS", "ALIGNED"])


def _integer(what: str, index: int, value: Any) -> int:
    try:
        integer = operator.index(value.item() if hasattr(value, "item") else value)
    except (TypeError, ValueError):
        advice = _ADVICE.get(what, "")
        raise TypeError(f"{what}[{index}] is {value!r}, but must be an integer{advice}") from None
    if not 0 <= integer < 2**64:
        raise InputError(f"{what}[{index}] is {integer}, but must be from 0 to 2**64 - 1")
    return integer
