"""A loaded policy, with values for its parameters."""

import operator
import os
from collections.abc import Mapping
from typing import Any, Self, SupportsIndex, TypeAlias

from . import _native
from ._errors import UsageError, unwrap


class Policy:
    """A compiled and verified policy, with values for its parameters.

    It never changes, and its pickle holds the whole program, so whoever loads that needs no file.

    Parameters
    ----------
    policy : str, path or Policy
        A built-in name or a `.hpc`, `.hasm` or `.hpb` file, perhaps with settings as in
        ``"s3fifo:small_percent=20"``. A string with a newline, ``;`` or ``{`` is source code.
    **settings : int
        Values for the policy's parameters.

    Raises
    ------
    CompileError
        If the policy is refused.

    Examples
    --------
    >>> print(Policy("s3fifo", small_percent=20))
    s3fifo:small_percent=20
    """

    __slots__ = ("_label", "_program", "_settings")
    _label: str
    _program: _native.Program
    _settings: dict[str, int]

    def __init__(self, policy: "PolicyLike", /, **settings: SupportsIndex) -> None:
        if is_source(policy):
            policy = Policy.from_source(str(policy))
        if isinstance(policy, Policy):
            program, own = policy._program, policy._settings
        else:
            program, listed = unwrap(_native.load(_name_or_path(policy)))
            own = dict(listed)
        self._adopt(program, {**own, **settings})

    @classmethod
    def from_source(cls, source: str, name: str | None = None) -> Self:
        """Compile pseudo-code or assembly, which can import only built-in policies.

        Results and messages call it `name`. The default is made from a hash of the source, so that
        different policies stay apart in a table.
        """
        if name is None:
            from hashlib import sha256

            name = f"source-{sha256(source.encode()).hexdigest()[:8]}"
        elif name in _native.BUILT_IN:
            raise UsageError(f"`{name}` is a built-in policy; choose another name")
        policy = cls.__new__(cls)
        policy._adopt(unwrap(_native.load_source(name, source)), {})
        return policy

    def _adopt(self, program: _native.Program, settings: Mapping[str, SupportsIndex]) -> None:
        self._program = program
        self._settings = {name: _integer(name, value) for name, value in settings.items()}
        self._label = unwrap(program.label(list(self._settings.items())))

    @property
    def name(self) -> str:
        """The built-in name, the path, or the name that was given to the source."""
        return self._program.name

    @property
    def settings(self) -> dict[str, int]:
        """A copy of the values that have been set."""
        return dict(self._settings)

    def to_bytes(self) -> bytes:
        """Return the program as the contents of a `.hpb` file, which holds no settings."""
        return self._program.to_bytes()

    def __getstate__(self) -> tuple[str, bytes, dict[str, int]]:
        return self.name, self.to_bytes(), self.settings

    def __setstate__(self, state: tuple[str, bytes, dict[str, int]]) -> None:
        name, data, settings = state
        self._adopt(unwrap(_native.load_bytes(name, data)), settings)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Policy):
            return NotImplemented
        return self.__getstate__() == other.__getstate__()

    def __hash__(self) -> int:
        return hash((self.name, frozenset(self._settings.items())))

    def __str__(self) -> str:
        return self._label

    def __repr__(self) -> str:
        return f"<hipec.Policy {self._label}>"


PolicyLike: TypeAlias = Policy | str | os.PathLike[str]


def is_source(policy: object) -> bool:
    """Whether it is a string that holds a program, and not a name or a path."""
    if not isinstance(policy, str):
        return False
    return any(mark in policy for mark in "\n;{") and not os.path.isfile(policy)


def _name_or_path(policy: str | os.PathLike[str]) -> str:
    if not isinstance(policy, str | os.PathLike):
        kind = type(policy).__name__
        raise TypeError(f"a policy is a name, a path, source code or a Policy, not {kind}")
    text = os.fspath(policy)
    # `Path("./lru")` drops the dot, and still means the file.
    is_shadowed = text in _native.BUILT_IN and not isinstance(policy, str)
    return os.path.join(os.curdir, text) if is_shadowed else text


def _integer(name: str, value: Any) -> int:
    try:
        integer = operator.index(value)
    except TypeError:
        raise TypeError(f"parameter `{name}` is {value!r}, but must be an integer") from None
    if not -(2**63) <= integer < 2**63:
        raise UsageError(f"parameter `{name}` is {integer}, but must fit in 64 bits")
    return integer
