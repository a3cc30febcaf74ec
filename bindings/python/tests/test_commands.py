"""`run`, `compare`, `tune` and `stats` give what the command gives."""

import gzip
import pickle
import sys
from pathlib import Path
from typing import Any

import hipec
import numpy as np
import pandas as pd
import pytest
from support import BELADY, HIPEC, NEWEST, SPINS, command, execute, without, write_lines

ZIPF = "zipf:size=500,refs=10k,writes=0.2"
OBJECTS = "zipf:size=500,refs=10k,bytes=1KiB..64KiB"


@pytest.fixture(autouse=True)
def _trace() -> None:
    write_lines("t", np.random.default_rng(1).zipf(1.2, 5000) % 300)


@pytest.mark.parametrize(
    ("options", "flags"),
    [
        ({"trace": "t", "frames": 20}, "t -f 20"),
        ({"trace": Path("t"), "frames": np.int32(20), "limit": None}, "t -f 20"),
        ({"trace": "t", "frames": "10%", "warmup": 100}, "t -f 10% --warmup 100"),
        ({"trace": "t", "frames": 9, "set": {"promote_at": 1}}, "t -f 9 --set promote_at=1"),
        ({"refs": "A,B,A", "frames": 2, "page_buffering": False}, "--refs A,B,A -f 2"),
        (
            {"workload": ZIPF, "frames": "256KiB", "page_size": 8192, "page_buffering": np.True_},
            f"--workload {ZIPF} -f 256KiB --page-size 8192 --page-buffering",
        ),
        ({"trace": "t", "frames": 9, "engine": "interpreter"}, "t -f 9 --engine interpreter"),
        ({"workload": OBJECTS, "bytes": "10%"}, f"--workload {OBJECTS} --bytes 10%"),
    ],
)
def test_run(options: dict[str, Any], flags: str) -> None:
    assert [hipec.run("s3fifo", **options)] == command(f"run s3fifo {flags}")


def test_compare() -> None:
    Path("u.gz").write_bytes(gzip.compress(Path("t").read_bytes()))
    policies: list[Any] = ["lru,arc", hipec.Policy("slru"), "s3fifo:promote_at=1..2"]
    rows = hipec.compare("t", "u.gz", policies=policies, frames=[7, "5%..50%:3"], jobs=2)
    assert len(rows) == 2 * 5 * 4
    assert rows == command("compare t u.gz -p lru,arc,slru,s3fifo:promote_at=1..2 -f 7,5%..50%:3")
    assert hipec.compare("t") == command("compare t")
    assert hipec.compare("t", frames=np.arange(2, 7, 2)) == command("compare t -f 2,4,6")


@pytest.mark.parametrize("rate", [0.5, np.float32(0.5), "50%"])
def test_a_sample_of_an_array_is_that_of_the_file(rate: Any) -> None:
    pages = np.random.default_rng(1).zipf(1.1, 20_000) % 5000
    write_lines("u", pages)
    [ours] = hipec.compare(pages, policies="lru", frames=500, sample=rate, engine="interpreter")
    [theirs] = command("compare u -p lru -f 500 --sample 50%")
    assert ours["estimated"]
    assert without(ours, "input", "format") == without(theirs, "input", "format")


def test_tune() -> None:
    tuned = hipec.tune("s3fifo", "t", frames=30, param={"small_percent": range(5, 9)})
    assert tuned["trials"] >= 4
    assert [tuned] == command("tune s3fifo t -f 30 --param small_percent=5..8")
    several = hipec.tune([hipec.Policy("s3fifo", promote_at=1), "lru"], "t", frames=30, trials=4)
    assert [several] == command("tune s3fifo:promote_at=1,lru t -f 30 --trials 4")


def test_stats_and_policies() -> None:
    assert [hipec.stats("t", frames=range(1, 4))] == command("stats t -f 1,2,3")
    assert hipec.policies() == command("policies")


def test_a_phase_takes_a_loaded_policy() -> None:
    write_lines("p", [1, 2, "@phase scan", *[1, 2, 3] * 5])
    result = hipec.run("lru", "p", frames=2, phase={"scan": hipec.Policy("mru")})
    assert [result] == command("run lru p -f 2 --phase scan=mru")
    assert result["faults"] < hipec.run("lru", "p", frames=2)["faults"]


def test_a_name_is_never_taken_for_a_flag() -> None:
    write_lines("--help", BELADY)
    assert hipec.run("lru", "--help", frames=4)["faults"] == 8


def test_results_go_into_pandas_and_pickle() -> None:
    rows = hipec.compare(BELADY, policies=["fifo", "lru"], frames=[3, 4])
    table = pd.DataFrame(rows).pivot(index="frames", columns="policy", values="faults")
    assert table.to_dict("list") == {"fifo": [9, 10], "lru": [10, 8]}
    assert pickle.loads(pickle.dumps(rows)) == rows


def test_plot_writes_its_file() -> None:
    hipec.compare(BELADY, policies="fifo", frames=[3, 4], plot=Path("curves.svg"))
    assert "fifo" in Path("curves.svg").read_text()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, TypeError, "--frames"),
        ({"frames": 3, "warm_up": 1}, TypeError, "similar argument exists: '--warmup'"),
        ({"frames": 3, "sample": 0.1}, TypeError, "unexpected argument '--sample' found$"),
        ({"frames": 3, "help": True}, TypeError, "unexpected keyword argument 'help'"),
        ({"frames": 3, "explain": True}, hipec.UsageError, "cannot be used with"),
        ({"frames": 0}, hipec.UsageError, "at least 1 frame"),
        ({"frames": -3}, hipec.UsageError, "write a count"),
        ({"frames": 0.1}, hipec.UsageError, "share of the footprint"),
        ({"frames": []}, hipec.UsageError, "frames is empty"),
        ({"frames": 3, "workload": "zipf"}, hipec.UsageError, "only one input"),
        ({"frames": 3, "unit": "byte"}, hipec.UsageError, "apply to traces"),
        ({"frames": 3, "warmup": 99}, hipec.InputError, "array: .*warm-up"),
        ({"bytes": "1MiB"}, hipec.InputError, r"References\(pages, sizes="),
    ],
)
def test_wrong_options(options: dict[str, Any], error: type[Exception], message: str) -> None:
    with pytest.raises(error, match=message) as raised:
        hipec.run("lru", BELADY, **options)
    assert "--help" not in str(raised.value)


def test_a_list_of_names_is_not_taken_for_pages() -> None:
    names: Any = ["lru", "fifo"]
    with pytest.raises(TypeError, match="policies="):
        hipec.compare("t", names)


def test_a_bad_trace_has_the_commands_message() -> None:
    write_lines("damaged", [*range(100_000), "1 2 3 4"])
    for name in ["damaged", "missing"]:
        with pytest.raises(hipec.InputError, match=name) as raised:
            hipec.stats(name)
        printed = execute(HIPEC, "stats", name).stderr
        assert printed == f"error: {raised.value}\n"


def test_warnings_point_at_the_caller_and_nothing_is_printed(
    capfd: pytest.CaptureFixture[str],
) -> None:
    with pytest.warns(hipec.HipecWarning, match="^array: --page-size has no effect") as caught:
        hipec.run("lru", BELADY, frames=3, page_size=8192)
    assert [it.filename for it in caught] == [__file__]
    # This one comes up only as the trace is read.
    timed = NEWEST + "Event PageMapped() { page.priority = _trace_time; }"
    with pytest.warns(hipec.HipecWarning, match="t gives none"):
        hipec.run(timed, "t", frames=3)
    assert capfd.readouterr() == ("", "")


def test_a_failed_comparison_keeps_the_other_results_and_errors() -> None:
    first, second = (hipec.Policy.from_source(SPINS, name) for name in ["first", "second"])
    with (
        pytest.warns(hipec.HipecWarning, match="2 replays failed"),
        pytest.raises(hipec.TerminatedError, match="second had reached") as raised,
    ):
        hipec.compare(BELADY, policies=[first, "lru", second], frames=4)
    error = pickle.loads(pickle.dumps(raised.value))
    assert [(row["policy"], row["faults"]) for row in error.results] == [("lru", 8)]
    assert "first had reached" in error.__notes__[0]


def test_lists_need_no_numpy() -> None:
    script = "import hipec, sys; hipec.stats([1, 2]); sys.exit('numpy' in sys.modules)"
    assert execute(sys.executable, "-c", script).returncode == 0
