"""What the tests share."""

import json
import shlex
import subprocess
import sysconfig
from collections.abc import Iterable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[3]
HIPEC = str(Path(sysconfig.get_path("scripts"), "hipec"))

BELADY = [1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5]
NEWEST = 'import "demand";\nPage Victim() { return de_queue_tail(_active_queue); }\n'
# It is terminated at the first eviction.
SPINS = """import "demand";
Page Victim() {
    for (int i = 1; i > 0; i++) {}
    return de_queue_head(_active_queue);
}
"""


def execute(*words: str) -> subprocess.CompletedProcess[str]:
    """Run a program to its end, which may be a failure."""
    return subprocess.run(words, capture_output=True, text=True, timeout=120, check=False)


def command(line: str) -> list[dict[str, Any]]:
    """What the command prints with --json."""
    printed = subprocess.check_output([HIPEC, *shlex.split(line), "--json"])
    return [json.loads(it) for it in printed.splitlines()]


def write_lines(name: str, lines: Iterable[object]) -> Path:
    path = Path(name)
    path.write_text("".join(f"{line}\n" for line in lines))
    return path


def without(result: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in result.items() if key not in keys}
