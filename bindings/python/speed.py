#!/usr/bin/env python3
"""Time `hipec.run` on an array beside the command on the same references in a binary file.

Usage: speed.py target/release/hipec

Each round runs both, one after the other. The figures are ratios within a round, so below 1 the
array is the faster.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import hipec
import numpy as np

WORKLOAD = "zipf:size=1M,refs=20M"
FRAMES = 100_000
POLICIES = ["fifo", "lru", "sieve", "s3fifo"]
ROUNDS = 7


def clocks() -> tuple[float, float]:
    spent = os.times()
    return time.perf_counter(), time.process_time() + spent.children_user + spent.children_system


def timed(replay: Callable[[], dict[str, Any]]) -> tuple[int, float, float]:
    """The faults, the elapsed time and the CPU time."""
    before, faults, after = clocks(), replay()["faults"], clocks()
    return faults, after[0] - before[0], after[1] - before[1]


def by_command(command: str, policy: str, trace: Path) -> Any:
    words = [command, "run", policy, str(trace), f"--frames={FRAMES}", "--format=u64le", "--json"]
    return json.loads(subprocess.check_output(words))


def spread(ratios: list[float]) -> str:
    return f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def main(command: str) -> None:
    with tempfile.TemporaryDirectory() as directory:
        trace = Path(directory, "zipf.bin")
        subprocess.check_call(
            [command, "convert", "--workload", WORKLOAD, "--to", "u64le", "-o", trace]
        )
        pages = np.fromfile(trace, "<i8")
        print("| policy | array / command, elapsed | array / command, CPU |\n|---|---|---|")
        for policy in POLICIES:
            elapsed, cpu = [], []
            for _ in range(ROUNDS):
                ours = timed(partial(hipec.run, policy, pages, frames=FRAMES))
                theirs = timed(partial(by_command, command, policy, trace))
                if ours[0] != theirs[0]:
                    sys.exit(f"{policy}: {ours[0]} faults here, but {theirs[0]} by the command")
                elapsed.append(ours[1] / theirs[1])
                cpu.append(ours[2] / theirs[2])
            print(f"| {policy} | {spread(elapsed)} | {spread(cpu)} |")


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
