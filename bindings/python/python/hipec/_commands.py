"""The subcommands, as functions."""

from collections.abc import Iterable
from os import PathLike
from typing import Any, SupportsIndex, TypeAlias

from ._arguments import Arguments, Result, Trace
from ._policy import Policy, PolicyLike

Amount: TypeAlias = SupportsIndex | str


def run(
    policy: PolicyLike,
    trace: Trace | None = None,
    *,
    frames: Amount | None = None,
    **options: Any,
) -> Result:
    """Replay an input under one policy, and count its faults.

    Parameters
    ----------
    policy : str, path or Policy
        A built-in name, a file or source code, as `Policy` takes them.
    trace : str, path, array-like or References, optional
        A trace file, or page numbers. ``workload="zipf"`` or ``refs="A,B,A"`` can take its place.
    frames : int or str, optional
        A count, a size (``"64MiB"``) or a share of the footprint (``"10%"``). For objects of
        varying size, give ``bytes=`` in its place.
    **options
        The other flags of ``hipec run``, such as ``warmup=1000`` or ``page_buffering=True``.

    Returns
    -------
    dict
        What ``hipec run --json`` prints, with `references`, `faults`, `miss_ratio` and more.

    Raises
    ------
    CompileError
        If the policy is refused.
    TerminatedError
        If it fails while running.

    Examples
    --------
    >>> run("fifo", [1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5], frames=3)["faults"]
    9
    """
    arguments = Arguments("run")
    positional = [arguments.policy(policy), *arguments.traces(trace)]
    return arguments.call(positional, {"frames": frames, **options})[0]


def compare(
    *traces: Trace,
    policies: PolicyLike | Iterable[PolicyLike] | None = None,
    frames: Amount | Iterable[Amount] | None = None,
    **options: Any,
) -> list[Result]:
    """Replay every input under every policy with every amount of memory, on all cores.

    Parameters
    ----------
    *traces : str, path, array-like or References
        The inputs, each as `run` takes it.
    policies : str, path, Policy or a list of them, optional
        A string can also be ``"all"``, or hold a range: ``"s3fifo:small_percent=5..20"``.
    frames : int, str or a list of them, optional
        Amounts as `run` takes them, or ranges such as ``"1%..100%:20"``.
    **options
        The other flags of ``hipec compare``, such as ``jobs=1`` or ``no_opt=True``.

    Returns
    -------
    list of dict
        The lines of ``hipec compare --json``. ``pandas.DataFrame`` makes a row of each.

    Raises
    ------
    TerminatedError
        If a policy fails while running. The exception's `results` has the others' rows.

    Examples
    --------
    >>> rows = compare([1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5], policies="fifo", frames=[3, 4])
    >>> [(row["frames"], row["faults"], row["opt_faults"]) for row in rows]
    [(3, 9, 7), (4, 10, 6)]
    """
    for trace in traces:
        if isinstance(trace, list) and trace and isinstance(trace[0], str | PathLike | Policy):
            raise TypeError("a list holds pages; write compare(trace, other, policies=[...])")
    arguments = Arguments("compare")
    listed = None if policies is None else arguments.policies(policies)
    options = {"policies": listed, "frames": frames, **options}
    return arguments.call(arguments.traces(*traces), options)


def tune(
    policy: PolicyLike | Iterable[PolicyLike],
    trace: Trace | None = None,
    *,
    frames: Amount | None = None,
    **options: Any,
) -> Result:
    """Search a policy's parameters on the first part of an input, and test them on the rest.

    Parameters
    ----------
    policy : str, path, Policy or a list of them
        With several, or ``"all"``, it finds the best of them.
    trace, frames
        As for `run`.
    **options
        The other flags of ``hipec tune``, such as ``param={"small_percent": range(5, 31)}``.

    Returns
    -------
    dict
        What ``hipec tune --json`` prints. ``["tuned"]["settings"]`` has the best values.
    """
    arguments = Arguments("tune")
    positional = [",".join(arguments.policies(policy)), *arguments.traces(trace)]
    return arguments.call(positional, {"frames": frames, **options})[0]


def stats(
    trace: Trace | None = None,
    *,
    frames: Amount | Iterable[Amount] | None = None,
    **options: Any,
) -> Result:
    """Say what an input is like, and give LRU's exact faults at any memory size.

    Parameters
    ----------
    trace
        As for `run`.
    frames
        As for `compare`.
    **options
        The other flags of ``hipec stats``.

    Returns
    -------
    dict
        What ``hipec stats --json`` prints. `lru_faults` is a list in the order of `frames`.

    Examples
    --------
    >>> stats([1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5], frames=range(1, 6))["lru_faults"]
    [12, 12, 10, 8, 5]
    """
    arguments = Arguments("stats")
    return arguments.call(arguments.traces(trace), {"frames": frames, **options})[0]


def policies() -> list[Result]:
    """Return the `name`, `summary` and `source` of each built-in policy."""
    return Arguments("policies").call([], {})
