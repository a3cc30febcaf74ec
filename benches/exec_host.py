#!/usr/bin/env python3
"""Measures `hipec exec` on this machine: what a large scan reads, and the cost of a hit."""

import argparse
import json
import os
import statistics
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from report import HIPEC, MIB, ROOT, SCRATCH, publish, table

ROUNDS = 7


@dataclass
class Pass:
    """A line that tests/exec/subject.c prints."""

    checksum: int
    read_kib: int
    cached_kib: int
    microseconds: int


def build_subject() -> Path:
    SCRATCH.mkdir(parents=True, exist_ok=True)
    source, program = ROOT / "tests/exec/subject.c", SCRATCH / "subject"
    subprocess.run(["cc", "-O2", "-pthread", source, "-o", program], check=True)
    return program


def write_data(path: Path, mebibytes: int) -> Path:
    if not path.exists() or path.stat().st_size != mebibytes * MIB:
        path.write_bytes(os.urandom(MIB) * mebibytes)
    return path


def uncache(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def steered(policy: str, memory: str, path: Path) -> list[object]:
    flags = ["--memory", memory, "--files", path, "--report", SCRATCH / "exec.json", "--quiet"]
    return [HIPEC, "exec", policy, *flags, "--"]


def passes(*command: object, timed: bool = False) -> list[Pass]:
    """With `timed`, the program does not stop to count what is cached."""
    environment = {**os.environ, **({"TIMED": "1"} if timed else {})}
    output = subprocess.check_output([str(word) for word in command], env=environment, text=True)
    return [Pass(*map(int, line.split())) for line in output.splitlines()]


def scan() -> str:
    subject, data = build_subject(), write_data(SCRATCH / "scan.bin", 600)
    rows = []
    for name, way, pattern in [
        ("mapped, forwards", "map", "forward"),
        ("mapped, backwards", "map", "backward"),
        ("mapped, 3 threads", "threads", "forward"),
        ("`read`, 4 KiB at a time", "read", "forward"),
    ]:
        row, peak = [name], 0.0
        for policy in ["lru", "mru"]:
            uncache(data)
            every = passes(*steered(policy, "450MiB", data), subject, way, data, pattern, 3)
            reported = json.loads((SCRATCH / "exec.json").read_text())["peak_bytes"] / MIB
            peak = max(peak, reported, *(it.cached_kib / 1024 for it in every))
            row.append(f"{max(it.read_kib for it in every[1:]) / 1024:.0f}")
            row.append(f"{statistics.mean(it.microseconds for it in every[1:]) / 1e6:.2f}")
        rows.append([*row, f"{peak:.0f}"])
    headings = ["access", "lru, MiB read", "seconds", "mru, MiB read", "seconds", "peak MiB"]
    return table(headings, rows)


def overhead() -> str:
    subject, data = build_subject(), write_data(SCRATCH / "fits.bin", 256)
    uncache(data)
    passes(subject, "read", data, "forward", 1, timed=True)
    cores, rows = sorted(os.sched_getaffinity(0)), []
    for name, way, pattern, count, allowed in [
        ("none: only the start and the end", "map", "forward", 0, cores),
        ("mapped scan", "map", "forward", 150, cores),
        ("4 KiB `pread`, in order", "pread", "forward", 12, cores),
        ("4 KiB `pread`, at random", "pread", "random", 12, cores),
        ("4 KiB `pread`, in order, on one core", "pread", "forward", 12, cores[:1]),
    ]:
        os.sched_setaffinity(0, allowed)
        seconds: list[list[float]] = [[], []]
        for _ in range(ROUNDS):
            for times, prefix in zip(seconds, [[], steered("lru", "512MiB", data)], strict=True):
                start = time.perf_counter()
                passes(*prefix, subject, way, data, pattern, count, timed=True)
                times.append(time.perf_counter() - start)
        plain, ours = map(min, seconds)
        difference = f"{ours / plain - 1:+.1%}" if count else f"{1000 * (ours - plain):+.0f} ms"
        rows.append([name, f"{plain:.3f}", f"{ours:.3f}", difference])
    os.sched_setaffinity(0, cores)
    return table(["access", "alone, s", "under hipec, s", "difference"], rows)


def main() -> None:
    sections = {"scan": scan, "overhead": overhead}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", choices=sections)
    name = parser.parse_args().section
    text = sections[name]()
    print(text)
    publish(f"exec-{name}", text)


if __name__ == "__main__":
    main()
