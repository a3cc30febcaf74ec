"""Policies by name, file and string, and their pickles."""

import copy
import os
import pickle
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import hipec
import pytest
from support import BELADY, HIPEC, NEWEST, SPINS, command, execute, without

ZIPF = "zipf:size=300,refs=3k,writes=0.2"
IDLE = NEWEST + "Event PageMapped() { _time + 1; }\n"


def test_a_string_a_file_and_a_program_file_run_alike() -> None:
    Path("a,b.hpc").write_text(NEWEST)
    Path("p.hpb").write_bytes(hipec.Policy(NEWEST).to_bytes())
    assembly = subprocess.check_output([HIPEC, "disasm", "p.hpb"], text=True)
    [expected] = command(f"run a,b.hpc --workload {ZIPF} -f 20")
    forms: list[Any] = [NEWEST, assembly, "a,b.hpc", Path("a,b.hpc"), hipec.Policy("p.hpb")]
    for form in forms:
        assert without(hipec.run(form, workload=ZIPF, frames=20), "policy") == without(
            expected, "policy"
        )


def test_a_path_is_a_file_even_with_a_built_in_name() -> None:
    Path("lru").write_text(NEWEST)
    faults = [hipec.run(it, BELADY, frames=3)["faults"] for it in ("lru", NEWEST)]
    assert faults[0] != faults[1] == hipec.run(Path("lru"), BELADY, frames=3)["faults"]


def test_sources_stay_apart_in_results() -> None:
    named = hipec.Policy.from_source(NEWEST, "mine, v2: all")
    rows = hipec.compare(BELADY, policies=[NEWEST, NEWEST + "\n", named], frames=3)
    assert len({row["policy"] for row in rows}) == 3
    assert rows[2]["policy"] == named.name == "mine, v2: all"
    # It would be taken for the optimum.
    with pytest.raises(hipec.UsageError, match="built-in"):
        hipec.Policy.from_source(NEWEST, "opt")


def test_settings() -> None:
    base = hipec.Policy("s3fifo:small_percent=20,promote_at=1")
    policy = hipec.Policy(base, promote_at=3)
    base.settings.clear()
    assert base.settings == {"small_percent": 20, "promote_at": 1}
    assert policy.settings == {"small_percent": 20, "promote_at": 3}
    assert len({base, policy, hipec.Policy("s3fifo", promote_at=3, small_percent=20)}) == 2
    result = hipec.run(policy, workload=ZIPF, frames=20)
    assert [result] == command(f"run {policy} --workload {ZIPF} -f 20")


@pytest.mark.parametrize(
    ("policy", "settings", "error", "message"),
    [
        ("seive", {}, hipec.InputError, "did you mean `sieve`"),
        ("", {}, hipec.UsageError, "name is missing"),
        (3, {}, TypeError, "not int"),
        ("s3fifo", {"small": 1}, hipec.UsageError, "no parameter `small`"),
        ("s3fifo", {"small_percent": 100}, hipec.UsageError, "from 0 to 99"),
        ("s3fifo", {"small_percent": 2**63}, hipec.UsageError, "64 bits"),
        ("s3fifo", {"small_percent": 0.5}, TypeError, "small_percent"),
    ],
)
def test_mistakes(
    policy: Any, settings: dict[str, Any], error: type[Exception], message: str
) -> None:
    with pytest.raises(error, match=message):
        hipec.Policy(policy, **settings)


def test_a_compile_error_shows_the_source_line_as_the_command_does() -> None:
    source = 'import "demand";\nPage Victim() {\n    flush(_active_queue);\n    return page;\n}\n'
    Path("bad.hpc").write_text(source)
    printed = execute(HIPEC, "compile", "bad.hpc", "-o", "x").stderr
    attempts: list[Callable[[], object]] = [
        lambda: hipec.Policy.from_source(source, "bad.hpc"),
        lambda: hipec.run("bad.hpc", BELADY, frames=2),
    ]
    for attempt in attempts:
        with pytest.raises(hipec.CompileError, match=r"3 \|     flush\(_active_queue\);") as raised:
            attempt()
        assert f"error: {raised.value}" == printed.rstrip()


def test_warnings_come_once_and_can_be_denied() -> None:
    with pytest.warns(hipec.HipecWarning, match="does nothing"):
        policy = hipec.Policy(IDLE)
    assert hipec.run(policy, BELADY, frames=5)["faults"] == 5
    with pytest.raises(hipec.CompileError, match="does nothing"):
        hipec.run(policy, BELADY, frames=5, deny_warnings=True)


@pytest.mark.parametrize("name", [it["name"] for it in hipec.policies()])
def test_every_built_in_policy_pickles(name: str) -> None:
    policy = pickle.loads(pickle.dumps(hipec.Policy(name)))
    assert policy == hipec.Policy(name)
    assert hipec.run(policy, workload=ZIPF, frames=20) == hipec.run(name, workload=ZIPF, frames=20)


def test_a_pickle_needs_no_files_and_keeps_the_source_lines() -> None:
    Path("base.hpc").write_text(SPINS)
    Path("mine.hpc").write_text('import "base";\n')
    policy = hipec.Policy("mine.hpc")
    pickled = pickle.dumps(policy)
    os.remove("base.hpc")
    os.remove("mine.hpc")
    assert copy.deepcopy(policy) == policy
    with pytest.raises(hipec.TerminatedError, match="int i = 1; i > 0"):
        hipec.run(pickle.loads(pickled), BELADY, frames=2)


def test_a_damaged_pickle_is_refused() -> None:
    policy = hipec.Policy("lru")
    program = policy.to_bytes()
    damaged = pickle.dumps(policy).replace(program, program[:12] + b"\xff" * (len(program) - 12))
    with pytest.raises(hipec.InputError):
        pickle.loads(damaged)
