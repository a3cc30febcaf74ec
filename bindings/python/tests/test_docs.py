"""The examples in the manual, the docstrings and examples/."""

import doctest
import re
import runpy
from pathlib import Path

import hipec
import pytest
from support import ROOT


def check(name: str, text: str) -> None:
    test = doctest.DocTestParser().get_doctest(text, {**vars(hipec)}, name, name, 0)
    results = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert results.failed == 0
    assert results.attempted > 0


def test_the_manual() -> None:
    Path("traces").symlink_to(ROOT / "traces")
    page = (ROOT / "docs/python.md").read_text()
    check("python.md", re.sub(r"(?m)^```$", "", page))
    for name in hipec.__all__:
        assert name in page


def test_the_docstrings() -> None:
    documented = [hipec, *(getattr(hipec, name) for name in hipec.__all__)]
    check("docstrings", "\n\n".join(str(it.__doc__) for it in documented))


def test_the_curves(monkeypatch: pytest.MonkeyPatch, tmp_path: Path) -> None:
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setenv("MPLCONFIGDIR", str(tmp_path))
    curves = runpy.run_path(str(ROOT / "bindings/python/examples/curves.py"))["curves"]
    assert curves.shape == (12, 4)
    assert (curves["opt"] == curves.min(axis="columns")).all()
    assert Path("curves.png").read_bytes().startswith(b"\x89PNG")
