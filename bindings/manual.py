#!/usr/bin/env python3
"""Runs the examples of manual pages, and fails if an output is not the one shown.

Usage: manual.py PAGE...

A page's blocks run in order in one new directory. A block marked `file=NAME` is written to that
file. In a `console` block each `$ ` line is a command, and what follows is its output and then its
messages. A line of `...` stands for any lines.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

BLOCK = re.compile(r"^```([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


def run(command: str, shown: str, directory: Path) -> None:
    result = subprocess.run(
        command, shell=True, cwd=directory, capture_output=True, text=True, check=False
    )
    printed = result.stdout + result.stderr
    lines = shown.splitlines(keepends=True)
    pattern = "".join(r"(?:.*\n)*" if line == "...\n" else re.escape(line) for line in lines)
    if result.returncode != 0 or not re.fullmatch(pattern, printed):
        sys.exit(f"$ {command}\n{shown}but it ended with {result.returncode}, after:\n{printed}")


def check(page: Path, directory: Path) -> None:
    commands = 0
    for marks, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name := re.search(r"\bfile=(\S+)", marks):
            (directory / name[1]).write_text(text, encoding="utf-8")
        for command, shown in COMMAND.findall(text) if marks == "console" else []:
            run(command, shown, directory)
            commands += 1
    if commands == 0:
        sys.exit(f"{page} has nothing to run")
    print(f"{page.name}: {commands} commands")


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as place:
            check(Path(argument), Path(place))
