#!/usr/bin/env python3
"""Compare how fast two builds of hipec read each trace format.

usage: benches/reading.py OLD NEW

Each trace has so few pages that every reference hits, so reading takes most of the time. The two
builds take turns, and each figure is the median over the turns, by CPU time. A format that OLD
lacks has no ratio.
"""

import argparse
import json
import random
import resource
import struct
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

BLOCK = 20_000
PAGES = 1000
TURNS = 15


@dataclass
class Case:
    name: str
    # A record, from its serial number and its page.
    record: Callable[[int, int], str | bytes]
    blocks: int
    flags: str = ""
    header: str = ""


CASES = [
    Case("pages", lambda _, page: f"{page}\n", 300),
    Case("pages on one line", lambda _, page: f"{page}, ", 50),
    Case("addr", lambda _, page: f"{page * 4096 + 172:08x} R\n", 200),
    Case("ucsd", lambda _, page: f"l {page * 4096:#x} 3\n", 200),
    Case("lackey", lambda _, page: f" L {page * 4096:08x},8\n", 200),
    Case("arc", lambda n, page: f"{page} 1 0 {n}\n", 50),
    Case("arc, 64 pages a record", lambda n, page: f"{page} 64 0 {n}\n", 10),
    Case("msr", lambda n, page: f"{10**17 + n},web,0,Read,{page * 4096},4096,900\n", 30),
    Case("spc", lambda n, page: f"0,{page * 8},4096,R,{n / 1000:.6f}\n", 50),
    Case("disksim", lambda n, page: f"{n * 1000} 0 {page * 8} 8 1\n", 50),
    Case(
        "csv, positions",
        lambda n, page: f"{n},2a,4096,{page * 8}\n",
        50,
        "--column lbn --unit sector --size-column size --access-column op",
        "time,op,size,lbn\n",
    ),
    Case("csv, text keys", lambda n, page: f"{n},user:{page}\n", 50, "--column key", "time,key\n"),
    Case("oracle-general", lambda n, page: struct.pack("<IQIq", n, page, 4096, -1), 200),
    Case("u32be", lambda _, page: struct.pack(">I", page), 500, "--format u32be"),
    Case("twitter", lambda n, page: f"{n},user:{page},12,200,7,get,0\n", 30),
    Case("blkparse", lambda n, page: f"  8,0  1  {n}  0.25  900  Q  R {page * 8} + 8 [db]\n", 30),
]


def write(case: Case, path: Path) -> None:
    pages = random.Random(1994).choices(range(PAGES), k=BLOCK)
    records = [case.record(serial, page) for serial, page in enumerate(pages)]
    block = b"".join(it.encode() if isinstance(it, str) else it for it in records)
    path.write_bytes(case.header.encode() + block * case.blocks)


def rate(hipec: str, case: Case, path: Path) -> float:
    """Millions of references a CPU second, or 0 if this build cannot read the trace."""
    command = [hipec, "run", "fifo", str(path), "--frames", str(2 * PAGES), "--json"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(command + case.flags.split(), capture_output=True, check=False)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return 0 if done.returncode else int(json.loads(done.stdout)["references"]) / seconds / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old")
    parser.add_argument("new")
    options = parser.parse_args()
    print("| format | old, M refs/s | new, M refs/s | new / old |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "trace"
        for case in CASES:
            write(case, path)
            builds = (options.old, options.new)
            turns = [[rate(hipec, case, path) for hipec in builds] for _ in range(TURNS)]
            old, new = (median(rates) for rates in zip(*turns, strict=True))
            if not new:
                raise SystemExit(f"{options.new} cannot read {case.name}")
            cells = f" | {new:.1f} | "
            if old:
                ratio = median(after / before for before, after in turns)
                cells = f"{old:.1f} | {new:.1f} | {ratio:.2f}"
            print(f"| {case.name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
