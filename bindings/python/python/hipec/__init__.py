"""Programmable page replacement: write a policy, verify it, and replay traces under it.

`run`, `compare`, `tune` and `stats` are the `hipec` command's subcommands of those names. Their
keywords are its flags, and their results are what it prints with `--json`.

>>> import hipec
>>> hipec.run("lru", [1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5], frames=4)["faults"]
8
"""

from . import _native
from ._commands import compare, policies, run, stats, tune
from ._errors import (
    AllPinnedError,
    CompileError,
    HipecError,
    HipecWarning,
    InputError,
    TerminatedError,
    UsageError,
)
from ._native import Replacer
from ._placement import Evicted, Placement, Resized
from ._policy import Policy
from ._references import References

__version__ = _native.VERSION

__all__ = [
    "AllPinnedError",
    "CompileError",
    "Evicted",
    "HipecError",
    "HipecWarning",
    "InputError",
    "Placement",
    "Policy",
    "References",
    "Replacer",
    "Resized",
    "TerminatedError",
    "UsageError",
    "compare",
    "policies",
    "run",
    "stats",
    "tune",
]

# Tracebacks and pickles then use the public names.
for _name in set(__all__) - {"Replacer"}:
    globals()[_name].__module__ = __name__
