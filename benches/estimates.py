#!/usr/bin/env python3
"""Measure what estimates cost and how far off they are.

usage: benches/estimates.py HIPEC [sample | profile] [TRACE...]

`sample` compares the curves of `compare --sample 1%` with the exact ones, on inputs of about a
million pages. `profile` compares the CPU time of `profile` with that of `compare` on 300,000
references, and the curves in its report with the exact ones. Traces that are named take the place
of the workloads. The status is 1 if a target is missed.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import mean, median

POLICIES = ["lru", "clock", "s3fifo", "lirs", "w-tinylfu"]
SEEDS = [1, 2, 3]
LARGE = [
    "zipf:size=1100k,refs=4M,alpha=0.6,seed=7",
    "zipf:size=2M,refs=4M,alpha=0.9,ids=random,seed=8",
    "zipf:size=100M,refs=6M,alpha=1.1,seed=9",
    "uniform:size=1M,refs=3M",
    "loop:size=1M,passes=3",
    "zipf:size=1500k,refs=3M,alpha=0.7,bytes=1KiB..256KiB,seed=10",
]
MOST_POINTS_OFF = 1.0

SHORT = [
    "zipf",
    "zipf:size=1M,alpha=0.7,ids=random",
    "zipf:size=2k",
    "loop:passes=300",
    "sor",
    "gc",
]
TURNS = 5
MOST_TIMES_COMPARE = 10.0


def run(command: list[str]) -> tuple[str, float]:
    """The standard output, and the seconds of CPU time."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = subprocess.run(command, capture_output=True, check=True, text=True).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return output, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def curves(command: list[str]) -> tuple[dict[str, list[float]], float]:
    """Each policy's miss ratios and any byte miss ratios, in percent, and the CPU time."""
    output, seconds = run([*command, "--no-opt", "--json"])
    found: dict[str, list[float]] = {}
    for line in map(json.loads, output.splitlines()):
        found.setdefault(line["policy"], []).append(100 * line["miss_ratio"])
        if "byte_miss_ratio" in line:
            found.setdefault(f"{line['policy']}, bytes", []).append(100 * line["byte_miss_ratio"])
    return found, seconds


def error(estimate: list[float], exact: list[float]) -> float:
    return mean(abs(ours - theirs) for ours, theirs in zip(estimate, exact, strict=True))


def sample(hipec: str, inputs: list[list[str]]) -> bool:
    print(
        "| input | mean curve, points off | worst curve | exact / sampled CPU |\n|---|--:|--:|--:|"
    )
    worst = 0.0
    for source in inputs:
        memory = "--bytes" if "bytes=" in source[-1] else "--frames"
        command = [hipec, "compare", *source, "-p", ",".join(POLICIES), memory, "1%..64%:4"]
        exact, exact_seconds = curves(command)
        runs = [curves([*command, "--sample", "1%", "--seed", str(seed)]) for seed in SEEDS]
        errors = [(error(found[name], exact[name]), name) for found, _ in runs for name in exact]
        most, name = max(errors)
        gain = exact_seconds / median(seconds for _, seconds in runs)
        typical = mean(points for points, _ in errors)
        print(f"| `{source[-1]}` | {typical:.2f} | {most:.2f} ({name}) | {gain:.0f} |", flush=True)
        worst = max(worst, most)
    return worst < MOST_POINTS_OFF


def profile(hipec: str, inputs: list[list[str]], trace: Path) -> bool:
    print("| input | profile / compare CPU | worst curve, points off |\n|---|--:|--:|")
    worst = 0.0
    for source in inputs:
        run([hipec, "convert", *source, "--limit", "300k", "-o", str(trace)])
        policies = [str(trace), "-p", "lru,s3fifo"]
        ratios = []
        for _ in range(TURNS):
            html, seconds = run([hipec, "profile", *policies, "-f", "10%", "-o", "-"])
            ratios.append(seconds / run([hipec, "compare", *policies, "-f", "10%"])[1])
        data = json.loads(html.split('id="data">')[1].split("</script>")[0])
        sizes = ",".join(map(str, data["curves"]["sizes"]))
        exact, _ = curves([hipec, "compare", *policies, "-f", sizes])
        most = max(
            error([100 * faults / data["length"] for faults in lane], curve)
            for lane, curve in zip(data["curves"]["lanes"], exact.values(), strict=True)
        )
        print(f"| `{source[-1]}` | {median(ratios):.1f} | {most:.2f} |", flush=True)
        worst = max(worst, median(ratios))
    return worst <= MOST_TIMES_COMPARE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hipec")
    parser.add_argument("part", nargs="?", choices=["sample", "profile"])
    parser.add_argument("traces", nargs="*")
    options = parser.parse_args()

    def inputs(workloads: list[str]) -> list[list[str]]:
        return [[it] for it in options.traces] or [["--workload", it] for it in workloads]

    met = options.part == "profile" or sample(options.hipec, inputs(LARGE))
    if options.part != "sample":
        with tempfile.TemporaryDirectory() as directory:
            met &= profile(options.hipec, inputs(SHORT), Path(directory) / "trace.pages")
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
