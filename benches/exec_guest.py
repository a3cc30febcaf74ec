#!/usr/bin/env python3
"""Compares `hipec exec` with Linux's own policies under real memory pressure, in a QEMU guest.

It needs Debian's qemu-system-x86, linux-image-cloud-amd64, busybox-static, cpio and sqlite3. The
guest has no network, and this machine's settings are left alone.
"""

import argparse
import lzma
import random
import re
import shutil
import subprocess
import sys
from pathlib import Path

from exec_host import build_subject, write_data
from report import HIPEC, SCRATCH, publish, table

GUEST = SCRATCH / "guest"
MEMORY_MIB = 256
FILE_MIB = 240
ROWS = 60_000
PASSES = 3
# A policy with its share of the available memory. 92% leaves the guest very little to spare.
MRU = ["mru 85%", "mru 92%"]
MODULES = ["virtio", "virtio_ring", "virtio_pci_modern_dev", "virtio_pci_legacy_dev"]
MODULES += ["virtio_pci", "virtio_blk"]
# Each command prints one line at the end of each pass.
WORKLOADS = {
    "repeated scan, mapped": (f"subject map data.bin forward {PASSES}", MRU),
    "repeated scan, `read`": (f"subject read data.bin forward {PASSES}", MRU),
    "hot set beside a scan, mapped": (
        f"subject map data.bin hot {PASSES}",
        ["lru 92%", "lirs 92%"],
    ),
    "sqlite3, table scans": ("sqlite3 shop.db '.read /scans.sql'", MRU),
    "sqlite3, skewed lookups": ("sqlite3 shop.db '.read /lookups.sql'", ["lru 92%", "s3fifo 92%"]),
}
INIT = """#!/bin/busybox sh
/bin/busybox --install -s /bin
mount -t proc proc /proc; mount -t sysfs sysfs /sys; mount -t devtmpfs dev /dev
# The modules' order differs between versions, so each gets a second try.
for module in {modules} {modules}; do insmod /$module.ko 2>/dev/null; done
mount -t ext4 -o ro /dev/vda /mnt && cd /mnt || poweroff -f
export TIMED=1 PATH=/bin
measure() {{
    echo $2 >/sys/kernel/mm/lru_gen/enabled; echo 3 >/proc/sys/vm/drop_caches
    echo "case $1 $(awk '/MemAvailable/ {{print $2}}' /proc/meminfo)"; shift 2
    "$@" | while read line; do read ios merged sectors rest </sys/block/vda/stat
        echo "pass $sectors ${{line%% *}}"; done
}}
{cases}
poweroff -f
"""


def make_disk() -> Path:
    disk, files = GUEST / "disk.img", GUEST / "files"
    if not disk.exists():
        files.mkdir(parents=True, exist_ok=True)
        write_data(files / "data.bin", FILE_MIB)
        fill = f"SELECT value, zeroblob(4000) FROM generate_series(1, {ROWS})"
        schema = f"CREATE TABLE t(id INTEGER PRIMARY KEY, body); INSERT INTO t {fill}"
        subprocess.run(["sqlite3", files / "shop.db", schema], check=True)
        subprocess.run(["mkfs.ext4", "-q", "-b", "4096", "-d", files, disk, "600M"], check=True)
        shutil.rmtree(files)
    return disk


def queries() -> dict[str, str]:
    generator, ids = random.Random(1), list(range(1, ROWS + 1))
    generator.shuffle(ids)
    weights, lookups = [rank**-0.6 for rank in range(1, ROWS + 1)], ""
    for _ in range(PASSES):
        wanted = generator.choices(ids, weights, k=ROWS)
        source = f"json_each('{wanted}') CROSS JOIN t ON t.id = value"
        lookups += f"SELECT sum(length(body)) FROM {source};\n"
    return {"scans.sql": "SELECT sum(length(body)) FROM t;\n" * PASSES, "lookups.sql": lookups}


def make_initramfs(modules: Path, cases: list[str]) -> Path:
    root = GUEST / "root"
    shutil.rmtree(root, ignore_errors=True)
    for name in ["bin", "dev", "mnt", "proc", "sys", "tmp"]:
        (root / name).mkdir(parents=True)
    for program in [HIPEC, build_subject(), shutil.which("sqlite3"), shutil.which("busybox")]:
        shutil.copy(str(program), root / "bin")
        needs = subprocess.run(["ldd", str(program)], capture_output=True, text=True, check=False)
        for library in re.findall(r"/\S+", needs.stdout):
            (root / library[1:]).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(library, root / library[1:])
    for name in MODULES:
        for path in modules.rglob(f"{name}.ko*"):
            code = path.read_bytes()
            (root / f"{name}.ko").write_bytes(
                lzma.decompress(code) if path.suffix == ".xz" else code
            )
    for name, text in queries().items():
        (root / name).write_text(text)
    (root / "init").write_text(INIT.format(modules=" ".join(MODULES), cases="\n".join(cases)))
    (root / "init").chmod(0o755)
    subprocess.run(
        "find . | cpio --quiet -o -H newc >../initramfs", shell=True, cwd=root, check=True
    )
    return GUEST / "initramfs"


def boot(kernel: Path, initramfs: Path) -> str:
    command = ["qemu-system-x86_64", "-m", str(MEMORY_MIB), "-nic", "none", "-nographic"]
    command += ["-no-reboot", "-kernel", str(kernel), "-initrd", str(initramfs)]
    command += ["-append", "console=ttyS0 quiet panic=-1"]
    command += ["-drive", f"file={make_disk()},if=virtio,format=raw,readonly=on"]
    return subprocess.check_output(command, stdin=subprocess.DEVNULL, text=True, timeout=3600)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--root", type=Path, default=Path("/"), help="where the kernel is unpacked")
    root = parser.parse_args().root
    kernel = max(root.glob("boot/vmlinuz-*-cloud-amd64"))
    version = kernel.name.removeprefix("vmlinuz-")

    cases = []
    for command, policies in WORKLOADS.values():
        cases += [f"measure linux n {command}", f"measure mglru y {command}"]
        for policy, share in map(str.split, policies):
            hipec = f"hipec exec {policy} --memory {share} --files data.bin shop.db"
            cases.append(f"measure {policy} n {hipec} -- {command}")
    log = boot(kernel, make_initramfs(root / "lib/modules" / version, cases))
    (GUEST / "console.log").write_text(log)

    runs = [re.findall(r"pass (\d+) (\S+)", text) for text in re.split(r"case \w+ \d+", log)[1:]]
    if [len(run) for run in runs] != [PASSES] * len(cases):
        sys.exit(f"the guest did not finish every pass:\n{log}")
    rows = []
    for name, (_, policies) in WORKLOADS.items():
        own, runs = runs[: 2 + len(policies)], runs[2 + len(policies) :]
        if len({tuple(answer for _, answer in run) for run in own}) != 1:
            sys.exit(f"{name}: the answers differ: {own}")
        linux, mglru, *ours = ((int(it[-1][0]) - int(it[0][0])) / 2048 / (PASSES - 1) for it in own)
        for policy, read in zip(policies, ours, strict=True):
            ratio = f"**{min(linux, mglru) / read:.1f}**"
            rows.append([name, f"{linux:.0f}", f"{mglru:.0f}", policy, f"{read:.0f}", ratio])
    available = min(map(int, re.findall(r"case \w+ (\d+)", log))) // 1024
    text = f"Linux {version}, with {available} MiB available:\n\n"
    text += table(
        ["workload", "Linux", "with MGLRU", "policy and `--memory`", "hipec", "ratio"], rows
    )
    print(text)
    publish("exec-guest", text)


if __name__ == "__main__":
    main()
