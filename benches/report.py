#!/usr/bin/env python3
"""Runs the benchmarks and rewrites their tables in docs/. It needs Linux and a quiet machine."""

import argparse
import json
import os
import platform
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
HIPEC = ROOT / "target/release/hipec"
SCRATCH = ROOT / "target/report"
RELEASE = "b397626"
ZIPF = "zipf:size=1M,refs=20M,ids=random"
FRAMES = 100_000
ROUNDS = 3
MIB = 1 << 20
SIX_POLICIES = "fifo,lru,fifo-reinsertion,sieve,s3fifo,arc"


@dataclass
class Measured:
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    output: str

    def counts(self) -> Any:
        return json.loads(self.output)


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(*command: object, cores: int = 1) -> Measured:
    """Runs a whole process on `cores` cores."""
    allowed = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, allowed[-cores:])
    start, cpu_start = time.perf_counter(), children_cpu_seconds()
    try:
        # GNU time reports the child's own peak, where wait4 here would report at least Python's.
        words = ["time", "-f", "%M", *map(str, command)]
        done = subprocess.run(words, capture_output=True, text=True, check=False)
    finally:
        os.sched_setaffinity(0, allowed)
    if done.returncode != 0:
        sys.exit(f"{' '.join(words)} failed:\n{done.stderr}")
    seconds, cpu_seconds = time.perf_counter() - start, children_cpu_seconds() - cpu_start
    return Measured(seconds, cpu_seconds, int(done.stderr.split()[-1]) * 1024, done.stdout)


def fastest(runs: Iterable[Measured]) -> Measured:
    return min(runs, key=lambda run: run.seconds)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] + ["--:"] * (len(headings) - 1), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def tables_in(text: str) -> str:
    return "\n\n".join(it.strip() for it in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE))


def cargo(*arguments: str) -> str:
    """The Markdown tables that a cargo command prints."""
    done = subprocess.run(["cargo", *arguments], cwd=ROOT, stdout=subprocess.PIPE, check=True)
    return tables_in(done.stdout.decode())


def zipf() -> Path:
    path = SCRATCH / "zipf.oracle-general"
    measure(HIPEC, "convert", "--workload", ZIPF, "--to", "oracle-general", "-o", path)
    return path


def run(policy: str, frames: int, *source: object) -> Measured:
    return measure(HIPEC, "run", policy, *source, "--frames", frames, "--json")


def versus(*arguments: object) -> str:
    """The Markdown tables that versus.py prints, without their titles."""
    command = [sys.executable, ROOT / "benches/versus.py", HIPEC, *arguments]
    done = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, check=True)
    return tables_in(done.stdout.decode())


def real_replay(options: argparse.Namespace) -> str:
    source = ["--trace", options.trace, "--frames", options.frames]
    tables = versus(*source, "--tables", "pages", "--policies", SIX_POLICIES)
    references = run("fifo", 1, options.trace).counts()["references"]
    return (
        f"`{options.trace.name}`, {references:,} references, {options.frames:,} frames:\n\n{tables}"
    )


def sweep(_: argparse.Namespace) -> str:
    policies = f"{SIX_POLICIES},clock,second-chance,2q,slru"
    command = [HIPEC, "compare", zipf(), "--limit", "5M", "--policies", policies]
    command += ["--frames", "1000..200000:8", "--no-opt", "--json"]
    rounds = [[measure(*command, cores=cores) for cores in (1, 2)] for _ in range(ROUNDS)]
    one, two = (fastest(runs) for runs in zip(*rounds, strict=True))
    if one.output != two.output:
        sys.exit("the sweep's results depend on the number of cores")
    row = [len(one.output.splitlines()), f"{one.seconds:.1f}", f"{two.seconds:.1f}"]
    return table(
        ["replays", "1 core, s", "2 cores, s", "ratio"],
        [[*row, f"{one.seconds / two.seconds:.2f}"]],
    )


def length(_: argparse.Namespace) -> str:
    path, rows = zipf(), []
    for policy in ["fifo", "s3fifo", "opt"]:
        rounds = [
            [run(policy, FRAMES, path, "--limit", n) for n in ("2M", "20M")] for _ in range(ROUNDS)
        ]
        short, long = (fastest(runs) for runs in zip(*rounds, strict=True))
        growth = (long.peak_bytes - short.peak_bytes) / 18e6
        times = [
            f"{short.seconds:.2f}",
            f"{long.seconds:.2f}",
            f"{long.seconds / short.seconds:.1f}",
        ]
        peaks = [f"{it.peak_bytes / MIB:.0f}" for it in (short, long)]
        rows.append([policy, *times, *peaks, f"{max(growth, 0):.1f}"])
    headings = [
        "policy",
        "2M, s",
        "20M, s",
        "ratio",
        "2M, MiB",
        "20M, MiB",
        "bytes a further reference",
    ]
    return table(headings, rows)


def frames(_: argparse.Namespace) -> str:
    rows = []
    for policy in sorted(
        path.stem for path in (ROOT / "policies").iterdir() if path.stem != "demand"
    ):
        row: list[object] = [policy]
        for count in (1000, 1_000_000):
            workload = f"zipf:size={4 * count},refs={3 * count},alpha=0.6,writes=0.2"
            measured = run(policy, count, "--workload", workload)
            counts = measured.counts()
            row.append(f"{counts['commands'] / counts['references']:.1f}")
        rows.append([*row, f"{measured.peak_bytes / count:.0f}"])
    return table(
        ["policy", "commands a reference, 1,000 frames", "a million", "bytes a frame"], rows
    )


def build(_: argparse.Namespace) -> str:
    """The README's first command in a fresh copy of the release and of HEAD."""
    first = "run --release -- compare traces/matmul.lackey.gz -p lru,examples/matmul.hpc -f 32"
    seconds = []
    for commit in (RELEASE, "HEAD"):
        with tempfile.TemporaryDirectory() as copy:
            archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", copy], input=archive, check=True)
            subprocess.run(["cargo", "fetch", "--quiet"], cwd=copy, check=True)
            before = os.times()
            subprocess.run(["cargo", *first.split()], cwd=copy, capture_output=True, check=True)
            seconds.append(sum(os.times()[2:4]) - sum(before[2:4]))
    then, now = seconds
    return table(
        ["release 0.1.0, CPU s", "now", "share"],
        [[f"{then:.0f}", f"{now:.0f}", f"{now / then:.0%}"]],
    )


def hardware(_: argparse.Namespace) -> str:
    cpu = Path("/proc/cpuinfo").read_text()
    model, mhz = (re.findall(rf"{key}\s*: (.*)", cpu) or ["?"] for key in ("model name", "cpu MHz"))
    rustc = subprocess.run(["rustc", "-V"], capture_output=True, text=True, check=True).stdout
    machine = "a virtual machine with " if " hypervisor" in cpu else ""
    kernel = platform.release().split("-")[0]
    return (
        f"Measured on {machine}{os.cpu_count()} cores of {model[0]} at {mhz[0].split('.')[0]} MHz,"
        f" Linux {kernel}, Rust {rustc.split()[1]}."
    )


PEERS = ["run", "--release", "--manifest-path", "benches/peers/Cargo.toml", "--", "--bench"]
SECTIONS: dict[str, Callable[[argparse.Namespace], str]] = {
    "hardware": hardware,
    "peers": lambda _: cargo(*PEERS),
    # Its first table repeats columns of the one above.
    "native": lambda _: cargo("bench", "--bench", "native").split("\n\n", 1)[-1],
    "replay": lambda _: versus("--tables", "pages,sizes,sweep,unseen"),
    "replay-text": lambda _: versus("--tables", "text", "--policies", SIX_POLICIES),
    "real-replay": real_replay,
    "sweep": sweep,
    "length": length,
    "frames": frames,
    "containers": lambda _: cargo("bench", "--bench", "containers"),
    "replacer": lambda _: cargo("bench", "--bench", "replacer"),
    "build": build,
    "pager": lambda _: cargo("bench", "--bench", "pager"),
}
# The markers of a section whose tables stand apart.
PARTS = {
    "native": ["native", "translation"],
    "replay": ["replay", "replay-sizes", "replay-sweep", "replay-unseen"],
    "pager": ["pager-memory", "pager-fault", "pager-join", "pager-reads", "pager-flush"],
}


def publish(name: str, text: str) -> None:
    """Replaces what stands between the section's two markers, in whichever page has them."""
    start, end = f"<!-- {name} -->\n", f"\n<!-- /{name} -->"
    for page in (ROOT / "docs").glob("*.md"):
        before, found, rest = page.read_text().partition(start)
        if found and end in rest:
            page.write_text(before + start + text + end + rest.partition(end)[2])
            return
    sys.exit(f"no page in docs/ has the markers of {name}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)} (default: all)")
    parser.add_argument(
        "--trace", type=Path, default=ROOT / "traces/matmul.lackey.gz", help="the real trace"
    )
    parser.add_argument("--frames", type=int, default=32, help="the frames for the real trace")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")
    SCRATCH.mkdir(parents=True, exist_ok=True)
    cargo("build", "--release")
    for name in options.sections or SECTIONS:
        text = SECTIONS[name](options)
        print(f"{name}:\n{text}\n", flush=True)
        parts = PARTS.get(name, [name])
        for part, tables in zip(parts, text.split("\n\n", len(parts) - 1), strict=True):
            publish(part, tables)


if __name__ == "__main__":
    main()
