"""The `hipec` command that the wheel installs."""

import json
import os
import signal
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import hipec
import pytest
from support import HIPEC, ROOT, command, execute, write_lines


def test_there_is_one_version() -> None:
    version = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["package"]["version"]
    assert hipec.__version__ == metadata.version("hipec") == version
    for launcher in [[HIPEC], [sys.executable, "-m", "hipec"]]:
        assert subprocess.check_output([*launcher, "--version"], text=True) == f"hipec {version}\n"


def test_the_package_is_not_the_checkouts() -> None:
    assert not Path(hipec.__file__).is_relative_to(ROOT)


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("run --help", 0),
        ("run lru missing -f 1", 1),
        ("run lru", 2),
        ("run lru --refs 1,2 -f 1 --budget 1", 3),
        ("exec lru --memory 1MiB --files x -- ./missing", 127),
    ],
)
def test_exit_statuses(line: str, status: int) -> None:
    assert execute(HIPEC, *line.split()).returncode == status


def test_a_name_need_not_be_utf_8() -> None:
    path = write_lines(os.fsdecode(b"caf\xe9"), [1, 2, 1])
    assert command(f"stats {path}") == [hipec.stats(path)]


def test_exec_steers_a_programs_file() -> None:
    contents = os.urandom(32 * 4096).hex()
    Path("data").write_text(contents)
    line = "exec mru --memory 128KiB --files data --report r.json --record t -- sh -c"
    done = execute(HIPEC, *line.split(), "cat data data; exit 7")
    assert (done.returncode, done.stdout) == (7, contents * 2)
    report = json.loads(Path("r.json").read_text())
    assert 64 < report["faults"] < 128
    assert hipec.stats("t")["footprint"] == 64


def test_exec_passes_on_nothing_of_pythons() -> None:
    program = ["/bin/sh", "-c", "echo ${LC_CTYPE-unset}; grep SigIgn /proc/self/status"]
    steered = [HIPEC, *["exec", "lru", "--memory", "1MiB", "--files", "x", "--"], *program]
    for environment in [{}, {"LC_CTYPE": "C"}]:
        plain = subprocess.check_output(program, env=environment)
        assert subprocess.check_output(steered, env=environment) == plain


def test_ctrl_c_ends_the_command() -> None:
    os.mkfifo("pipe")
    child = subprocess.Popen(["env", "--default-signal=INT", HIPEC, "stats", "pipe"])
    with open("pipe", "w"):
        child.send_signal(signal.SIGINT)
        assert child.wait(timeout=120) == -signal.SIGINT


def test_with_standard_error_closed_no_warning_gets_into_the_output() -> None:
    write_lines("t", [1, 2, 1])
    subprocess.check_call(["sh", "-c", f"'{HIPEC}' stats t --page-size 8KiB --plot p.svg 2>&-"])
    assert "warning" not in Path("p.svg").read_text()
