"""The exceptions and warnings that stand for the command's exit statuses and messages."""

import sys
import warnings
from collections.abc import Sequence
from types import FrameType
from typing import Any, TypeAlias, TypeVar, cast

T = TypeVar("T")
# A value, the messages on the way to it, and the kind and text of a failure.
Outcome: TypeAlias = tuple[T | None, list[str], tuple[str, str] | None]


class HipecError(Exception):
    """The base of hipec's exceptions.

    Attributes
    ----------
    results : sequence of dict
        What `compare` or `tune` had found out all the same, such as the other policies' results.
    """

    results: Sequence[dict[str, Any]] = ()


class InputError(HipecError):
    """A trace or a policy cannot be found or read, or does not suit the options."""


class UsageError(HipecError, ValueError):
    """An argument has a wrong value."""


class CompileError(HipecError):
    """The compiler, the assembler or the verifier refused a policy. It shows the source line."""


class TerminatedError(HipecError):
    """A policy failed while running. It shows the source line."""


class AllPinnedError(HipecError):
    """A replacer's pinned keys leave no room. Nothing has changed."""


class HipecWarning(UserWarning):
    """A warning or a note that the command would have printed."""


_KINDS: dict[str, type[Exception]] = {
    "Input": InputError,
    "Rejected": CompileError,
    "Signature": TypeError,
    "Terminated": TerminatedError,
    "Usage": UsageError,
}


def unwrap(outcome: Outcome[T], results: Sequence[dict[str, Any]] = ()) -> T:
    """Give the call's warnings, and then return its value or raise its failure."""
    value, messages, failure = outcome
    others = [it.rstrip() for it in messages if failure and it.startswith("error: ")]
    for message in map(str.rstrip, messages):
        if message not in others:
            warnings.warn(message.removeprefix("warning: "), HipecWarning, _users_level())
    if failure is None:
        return cast(T, value)
    kind, message = failure
    error = _KINDS[kind](message.removeprefix("error: ").rstrip())
    if isinstance(error, HipecError):
        error.results = results
    for other in others:
        error.add_note(other)
    raise error


def _users_level() -> int:
    """The `stacklevel`, from this function's caller, of the first code outside the package."""
    frame: FrameType | None = sys._getframe(1)
    level = 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    return level
