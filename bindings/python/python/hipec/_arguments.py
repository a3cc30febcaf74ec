"""Turns Python's values into a command line, and runs it in this process."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

from . import _native
from ._errors import UsageError, unwrap
from ._policy import Policy, PolicyLike, is_source
from ._references import Column, References

Result: TypeAlias = dict[str, Any]
Trace: TypeAlias = str | os.PathLike[str] | References | Column

# The flags that would print something other than results.
_NOT_RESULTS = {"help", "json"}


class Arguments:
    """One command line. What is in memory stands in it as a placeholder, such as `<array 0>`."""

    def __init__(self, subcommand: str) -> None:
        self._subcommand = subcommand
        self._inputs: dict[str, _native.Arrays] = {}
        self._programs: dict[str, _native.Program] = {}

    def policy(self, policy: PolicyLike) -> str:
        """A plain string stays as it is, since it may be a list or hold ranges."""
        if isinstance(policy, str) and not is_source(policy):
            return policy
        policy = Policy(policy)
        placeholder = f"<policy {len(self._programs)}>"
        self._programs[placeholder] = policy._program
        return ":".join([placeholder, *(f"{k}={v}" for k, v in policy.settings.items())])

    def policies(self, policies: PolicyLike | Iterable[PolicyLike]) -> list[str]:
        return [self.policy(policy) for policy in _each(policies)]

    def traces(self, *traces: Trace | None) -> list[str]:
        given = [trace for trace in traces if trace is not None]
        return [
            self._trace(trace, "array" if len(given) == 1 else f"array {index}")
            for index, trace in enumerate(given)
        ]

    def _trace(self, trace: Trace, name: str) -> str:
        if isinstance(trace, str | os.PathLike):
            return os.fspath(trace)
        references = trace if isinstance(trace, References) else References(trace, name=name)
        placeholder = f"<array {len(self._inputs)}>"
        self._inputs[placeholder] = references._borrow()
        return placeholder

    def call(self, positional: list[str], options: Mapping[str, Any]) -> list[Result]:
        """Run the subcommand, and return each JSON object that it prints."""
        flags = [flag for name, value in options.items() for flag in self._flags(name, value)]
        words = [self._subcommand, "--json", *flags, "--", *positional]
        printed, outcome = _native.subcommand(words, self._inputs, self._programs)
        results = [json.loads(line) for line in printed.splitlines()]
        unwrap(outcome, results)
        return results

    def _flags(self, name: str, value: Any) -> Iterator[str]:
        if name in _NOT_RESULTS:
            raise TypeError(f"{self._subcommand}() got an unexpected keyword argument {name!r}")
        if name == "plot" and str(value) == "-":
            raise UsageError("plot needs a file's name")
        flag = "--" + name.replace("_", "-")
        if getattr(value, "ndim", None) == 0:
            value = value.item()
        if value is True:
            yield flag
        elif value is None or value is False:
            return
        elif isinstance(value, Mapping):
            yield from (f"{flag}={key}={self._word(it)}" for key, it in value.items())
        elif values := _each(value):
            yield from (f"{flag}={self._word(it)}" for it in values)
        else:
            # The flag's default would be a surprise.
            raise UsageError(f"{name} is empty")

    def _word(self, value: Any) -> str:
        if isinstance(value, Policy):
            return self.policy(value)
        if isinstance(value, range):
            if value.step != 1 or not value:
                raise UsageError(f"{value} must have values, and a step of 1")
            return f"{value[0]}..{value[-1]}"
        return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def _each(values: Any) -> list[Any]:
    is_several = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    return list(values) if is_several else [values]
