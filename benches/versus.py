#!/usr/bin/env python3
"""Runs a hipec binary beside libCacheSim, and prints Markdown tables. It needs a quiet machine.

hipec's time is its whole process. libCacheSim's is only its replay loop, with the best of three
sizes of hash table. Each ratio is libCacheSim's time over hipec's.
"""

import argparse
import hashlib
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import geometric_mean

from report import MIB, ROOT, SCRATCH, measure, table

LIBCACHESIM = "libcachesim==0.3.5"
# libCacheSim's W-TinyLFU has counters for each byte of the capacity, so larger objects would only
# slow it down. Nothing else depends on the scale of the sizes.
ZIPF = "zipf:size=1M,ids=random,bytes=2..128"
MEAN_SIZE = 30
SWEPT_POLICIES = ["lru", "sieve", "s3fifo"]
SWEPT_PERCENTS = [1, 2, 5, 10, 20, 50, 100, 200]
# A replay that takes libCacheSim longer than this is steady enough to be timed once.
LONG_SECONDS = 2


@dataclass(frozen=True)
class Peer:
    """An algorithm of libCacheSim's."""

    algorithm: str
    # Whether its rules are the policy's, so that without sizes the faults must be equal.
    exact: bool = True
    settings: dict[str, int] = field(default_factory=dict)


LIBRARY = {
    "fifo": Peer("FIFO"),
    "lru": Peer("LRU"),
    "clock": Peer("Clock", settings={"init_freq": 1}),
    "fifo-reinsertion": Peer("Clock"),
    "sieve": Peer("Sieve"),
    "s3fifo": Peer("S3FIFO"),
    "arc": Peer("ARC"),
    "2q": Peer("TwoQ", exact=False),
    "slru": Peer("SLRU", exact=False),
    "lfu": Peer("LFU"),
    "lirs": Peer("LIRS", exact=False),
    "w-tinylfu": Peer("WTinyLFU", exact=False),
    "lru-k": Peer("LRUK"),
    "mq": Peer("MQ"),
    "clock2q-plus": Peer("Clock2QPlus"),
    "clock-pro": Peer("ClockPro", exact=False),
    "lecar": Peer("LeCaR", exact=False),
    "hyperbolic": Peer("Hyperbolic", exact=False),
    "lhd": Peer("LHD", exact=False),
    "gdsf": Peer("GDSF", exact=False),
    "random": Peer("Random", exact=False),
    "opt": Peer("Belady"),
}
# The files of benches/unseen. They use only what release 0.1.0 had, and hipec is not tuned to them.
UNSEEN = {
    **{name: LIBRARY[name] for name in ("mq", "lecar", "lhd", "hyperbolic")},
    "lfuda": Peer("LFUDA", exact=False),
    "gclock": Peer("Clock", settings={"n_bit_counter": 3}),
}
TITLES = {
    "pages": "From oracle-general, without sizes",
    "sizes": "From oracle-general, with sizes",
    "sweep": "CPU time of a replay in a sweep",
    "unseen": "Policies written as a new user would",
    "text": "From text, without sizes",
}

# The keys that libcachesim_replay.py prints.
PeerResult = dict[str, float]


@dataclass
class Row:
    """The best times of one policy, in nanoseconds a reference, and its other columns."""

    policy: str
    theirs: float
    ours: list[float]
    rest: list[str] = field(default_factory=list)


def ratio_table(ours: Sequence[str], rest: Sequence[str], rows: Sequence[Row]) -> str:
    """A time and a ratio for each heading in `ours`, and then their mean and their worst."""

    def pairs(cells: Iterable[tuple[str, str]]) -> list[str]:
        return [cell for pair in cells for cell in pair]

    lines = []
    for row in rows:
        times = pairs((f"{ns:.1f}", f"**{row.theirs / ns:.1f}**") for ns in row.ours)
        lines.append([row.policy, f"{row.theirs:.1f}", *times, *row.rest])
    columns = [[row.theirs / row.ours[place] for row in rows] for place in range(len(ours))]
    for title, values in [
        ("geometric mean", map(geometric_mean, columns)),
        ("worst", map(min, columns)),
    ]:
        lines.append([title, "", *pairs(("", f"**{it:.1f}**") for it in values), *[""] * len(rest)])
    headings = pairs((heading, "ratio") for heading in ours)
    return table(["policy", "libCacheSim, ns a reference", *headings, *rest], lines)


def peer_python() -> Path:
    """libCacheSim is under the GPL, so it lives in an environment of its own."""
    python = SCRATCH / "venv/bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", SCRATCH / "venv"], check=True)
    subprocess.run([python, "-m", "pip", "-q", "install", LIBCACHESIM], check=True)
    return python


class Contest:
    """One trace, and what libCacheSim has made of it so far."""

    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.options = options
        self.python: Path = options.python or peer_python()
        self.binary = scratch / "trace.oracle-general"
        workload = ["--workload", f"{ZIPF},refs={options.references}"]
        self.convert([options.trace] if options.trace else workload, self.binary)
        self.references = self.binary.stat().st_size // 24
        with self.binary.open("rb") as trace:
            self.digest = hashlib.file_digest(trace, "sha256").hexdigest()[:16]
        kept = options.peer_times and options.peer_times.exists()
        self.known: dict[str, PeerResult] = (
            json.loads(options.peer_times.read_text()) if kept else {}
        )

    def convert(self, source: Sequence[object], path: Path) -> Path:
        measure(self.options.hipec, "convert", *source, "--to", path.suffix[1:], "-o", path)
        return path

    def ns(self, seconds: float) -> float:
        return seconds * 1e9 / self.references

    def theirs(self, peer: Peer, trace: Path, capacity: int, sized: bool, power: int) -> PeerResult:
        job = {
            "algorithm": peer.algorithm,
            "settings": peer.settings,
            "capacity": capacity,
            "sized": sized,
            "hashpower": power,
        }
        key = f"{self.digest}{trace.suffix} {json.dumps(job)}"
        if key not in self.known:
            script = ROOT / "benches/libcachesim_replay.py"
            argument = json.dumps({"trace": str(trace), **job})
            self.known[key] = measure(self.python, script, argument).counts()
            if self.options.peer_times:
                self.options.peer_times.write_text(json.dumps(self.known, indent=1))
        return self.known[key]

    def whole_run(self, name: str, policy: object, peer: Peer, trace: Path, sized: bool) -> Row:
        frames, clock = self.options.frames, "cpu_seconds" if self.options.cpu else "seconds"
        capacity = frames * MEAN_SIZE if sized else frames
        command = [self.options.hipec, "run", policy, trace, "--json"]
        command += ["--bytes" if sized else "--frames", capacity]
        theirs, ours = [], []
        for power in hashpowers(frames):
            theirs.append(self.theirs(peer, trace, capacity, sized, power))
            ours.append([measure(*command, cores=cores) for cores in (2, 1)])
            if theirs[-1][clock] > LONG_SECONDS:
                break
        best, counts = min(theirs, key=lambda it: it[clock]), ours[0][0].counts()
        if any(run.counts() != counts for runs in ours for run in runs):
            sys.exit(f"{name}: the counts differ from one run to the next")
        faults = round(best["miss_ratio"] * self.references)
        if peer.exact and not sized and counts["faults"] != faults:
            sys.exit(f"{name}: {counts['faults']} faults, but libCacheSim has {faults}")
        times = [min(getattr(run, clock) for run in runs) for runs in zip(*ours, strict=True)]
        rest = [f"{it / self.references:.4f}" for it in (counts["faults"], faults)]
        rest += [f"{size / MIB:.0f}" for size in (ours[0][0].peak_bytes, best["bytes"])]
        return Row(name, self.ns(best[clock]), list(map(self.ns, times)), rest)

    def sweep(self, policy: str) -> Row:
        """What one more replay adds to a sweep, and the mean with the trace's reading shared out."""
        sizes = sorted({max(self.options.frames * percent // 100, 1) for percent in SWEPT_PERCENTS})
        doubled = sorted({*sizes, *(size + 1 for size in sizes)})

        def ours(frames: Sequence[int]) -> float:
            command = [self.options.hipec, "compare", self.binary, "--policies", policy]
            command += ["--frames", ",".join(map(str, frames)), "--no-opt", "--json"]
            return measure(*command).cpu_seconds

        def theirs(frames: int, turn: int) -> float:
            power = hashpowers(frames)[turn]
            return self.theirs(LIBRARY[policy], self.binary, frames, False, power)["cpu_seconds"]

        rounds = [
            [ours(sizes), ours(doubled), *(theirs(frames, turn) for frames in sizes)]
            for turn in range(3)
        ]
        once, twice, *peer_times = map(min, zip(*rounds, strict=True))
        if twice <= once:
            sys.exit(f"{policy}: more replays took no longer, so the trace is too short to time")
        times = [(twice - once) / (len(doubled) - len(sizes)), once / len(sizes)]
        return Row(policy, self.ns(sum(peer_times) / len(sizes)), list(map(self.ns, times)))

    def table(self, name: str) -> str | None:
        """One of the tables of TITLES, or None if it has none of the chosen policies."""
        listed = SWEPT_POLICIES if name == "sweep" else UNSEEN if name == "unseen" else LIBRARY
        policies = [it for it in listed if it in (self.options.policies or listed)]
        if not policies:
            return None
        if name == "sweep":
            headings = ["hipec, a further replay", "with its share of reading"]
            return ratio_table(headings, [], [self.sweep(policy) for policy in policies])
        trace = self.binary
        if name == "text":
            trace = self.convert([self.binary], self.binary.with_suffix(".pages"))
        rows = [
            self.whole_run(it, ROOT / f"benches/unseen/{it}.hpc", UNSEEN[it], trace, False)
            if name == "unseen"
            else self.whole_run(it, it, LIBRARY[it], trace, name == "sizes")
            for it in policies
        ]
        rest = ["miss ratio", "libCacheSim's", "peak MiB", "libCacheSim's"]
        return ratio_table(["hipec, 2 cores", "1 core"], rest, rows)


def hashpowers(objects: int) -> list[int]:
    """The logarithms of the sizes of hash table to try, with the likeliest to be fastest first."""
    return [objects.bit_length() + extra for extra in (2, 1, 3)]


def main() -> None:
    def names(text: str) -> list[str]:
        return text.split(",")

    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("hipec", type=Path, help="a release build")
    add("--tables", type=names, default="pages,sizes,sweep,unseen", help=f"of {', '.join(TITLES)}")
    add("--policies", type=names, help="only these (default: all)")
    add("--references", default="5M", help="the Zipf trace's length (default: %(default)s)")
    add("--trace", type=Path, help="a trace in place of the Zipf one")
    add("--frames", type=int, default=100_000, help="the memory (default: %(default)s)")
    add("--cpu", action="store_true", help="compare CPU time, for a machine that is not quiet")
    add("--peer-times", type=Path, help="keep libCacheSim's times in this file, and reuse them")
    add("--python", type=Path, help=f"a Python with {LIBCACHESIM} (default: install it in target)")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TITLES):
        parser.error(f"no such table: {', '.join(sorted(unknown))}")
    if unknown := set(options.policies or []) - {*LIBRARY, *UNSEEN}:
        parser.error(f"no such policy beside libCacheSim: {', '.join(sorted(unknown))}")
    if options.trace and "sizes" in options.tables:
        parser.error("the table with sizes needs the Zipf trace: leave it out of --tables")
    options.hipec = options.hipec.resolve()
    SCRATCH.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=SCRATCH) as scratch:
        contest = Contest(options, Path(scratch))
        for name in options.tables:
            if text := contest.table(name):
                print(f"{TITLES[name]}:\n\n{text}\n", flush=True)


if __name__ == "__main__":
    main()
