#!/usr/bin/env python3
"""Fails if the workspace's public Rust API lacks or has changed anything of a release's.

Usage: api.py RELEASE_DOC_DIRECTORY NEW_DOC_DIRECTORY, each holding rustdoc's JSON for every crate.

cargo-semver-checks does not follow a re-export into another crate, and we move items between
crates. This lists every item under each path that reaches it, and compares the lists.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Json = Any
# What may differ without any effect on a caller.
IGNORED = {"id", "impls", "implementations", "has_body", "has_stripped_variants", "value", "expr"}
UNSTABLE_TRAITS = {"Freeze", "StructuralPartialEq", "UnsafeUnpin"}


def shape(value: Json) -> Json:
    """A signature or type without ids, module paths and the names of parameters."""
    if isinstance(value, list):
        return [shape(it) for it in value]
    if not isinstance(value, dict):
        return value
    result = {key: shape(it) for key, it in value.items() if key not in IGNORED}
    if isinstance(result.get("path"), str):
        result["path"] = result["path"].rsplit("::", 1)[-1]
    if "sig" in result:
        result["sig"]["inputs"] = [kind for _, kind in result["sig"]["inputs"]]
    return result


class Workspace:
    """The documented items of several crates."""

    def __init__(self, directory: Path) -> None:
        """Reads every crate in `directory`."""
        self.crates = {it.stem: json.loads(it.read_text()) for it in directory.glob("hipec*.json")}
        self.by_path = {
            (tuple(summary["path"]), summary["kind"]): (name, int(number))
            for name, crate in self.crates.items()
            for number, summary in crate["paths"].items()
            if number in crate["index"]
        }

    def find(self, crate: str, number: int) -> tuple[str, Json] | None:
        """The item that an id of `crate` stands for, in whichever crate defines it."""
        if item := self.crates[crate]["index"].get(str(number)):
            return crate, item
        summary = self.crates[crate]["paths"].get(str(number))
        home = summary and self.by_path.get((tuple(summary["path"]), summary["kind"]))
        return self.find(*home) if home else None

    def lines(self) -> set[str]:
        """One line for each fact that a caller can rely on."""
        roots = ((name, crate["root"]) for name, crate in self.crates.items())
        return {line for name, root in roots for line in self.describe("", name, root)}

    def describe(self, parent: str, crate: str, number: int, name: str = "") -> Iterator[str]:
        """The facts about one item and all that is inside it."""
        if not (found := self.find(crate, number)):
            return
        crate, item = found
        ((kind, inner),) = item["inner"].items()
        if kind == "use":
            yield from self.describe(parent, crate, inner["id"], inner["name"])
            return
        if kind == "impl":
            yield from self.describe_impl(parent, crate, inner)
            return
        path = f"{parent}::{name or item['name']}"
        members, closed = self.members(crate, item, kind, inner)
        if kind in {"module", "struct", "enum", "variant", "trait"}:
            generics = json.dumps(shape(inner.get("generics")))
            yield f"{path}: {kind} {generics} {closed}"
        else:
            yield f"{path}: {json.dumps(shape(inner))}"
        for member in members:
            yield from self.describe(path, crate, member)

    def members(self, crate: str, item: Json, kind: str, inner: Json) -> tuple[list[int], str]:
        """What is inside an item, and the names of those parts that a caller must list in full."""
        if kind == "module":
            return inner["items"], ""
        if kind not in {"struct", "enum", "variant", "trait"}:
            return [], ""
        body = inner["kind"] if isinstance(inner.get("kind"), dict) else {}
        fields = body.get("plain") or body.get("struct") or {"fields": body.get("tuple", [])}
        parts = inner.get("variants") or inner.get("items") or fields["fields"]
        is_open = "non_exhaustive" in item["attrs"] or fields.get("has_stripped_fields")
        items = [self.crates[crate]["index"][str(it)] for it in parts if it is not None]
        needed = [it["name"] for it in items if not it["inner"].get("function", {}).get("has_body")]
        closed = "open" if is_open or None in parts else " ".join(needed)
        return [it["id"] for it in items] + inner.get("impls", []), closed

    def describe_impl(self, parent: str, crate: str, inner: Json) -> Iterator[str]:
        """The methods of an inherent impl, or the fact that a trait is implemented."""
        if inner["trait"] is None:
            for member in inner["items"]:
                yield from self.describe(parent, crate, member)
        elif not inner["blanket_impl"] and not inner["is_negative"]:
            trait, subject = shape(inner["trait"]), shape(inner["for"])
            # `From<This> for That` is listed under both types, but only if they share a crate.
            name = subject.get("resolved_path", {}).get("path", "")
            if trait["path"] not in UNSTABLE_TRAITS and parent.endswith(name):
                yield f"{parent}: implements {json.dumps(trait)} for {json.dumps(subject)}"


def main() -> None:
    """Compares the two directories."""
    released, new = (Workspace(Path(it)).lines() for it in sys.argv[1:])
    broken = sorted(released - new)
    for line in broken:
        print("lost or changed:", line[:200])
    print(f"{len(released) - len(broken)} of the release's {len(released)} API facts hold")
    sys.exit(1 if broken or not released else 0)


if __name__ == "__main__":
    main()
