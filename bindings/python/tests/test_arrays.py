"""Lists and arrays are read as the same references in a file are."""

import array
import pickle
from collections import OrderedDict
from pathlib import Path
from typing import Any

import hipec
import numpy as np
import pandas as pd
import pytest
from support import BELADY, command, without, write_lines

# More than two batches, and small enough for every type.
PAGES = np.random.default_rng(1).zipf(1.2, 9001) % 120
NAMES = ("input", "format")


def lru_faults(pages: list[int], frames: int) -> int:
    resident: OrderedDict[int, None] = OrderedDict()
    faults = 0
    for page in pages:
        faults += page not in resident
        resident[page] = None
        resident.move_to_end(page)
        if len(resident) > frames:
            resident.popitem(last=False)
    return faults


FORMS: dict[str, Any] = {
    **{it: PAGES.astype(it) for it in ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "q", "O"]},
    "big-endian": PAGES.astype(">u4"),
    "little-endian": PAGES.astype(np.dtype("u8").newbyteorder("<")),
    "strided": np.column_stack([PAGES, -PAGES])[:, 0],
    "reversed": PAGES[::-1].copy()[::-1],
    "read-only": np.frombuffer(PAGES.tobytes(), PAGES.dtype),
    "unaligned": np.frombuffer(b"\0" + PAGES.tobytes(), PAGES.dtype, offset=1),
    "unmasked": np.ma.MaskedArray(PAGES),
    "list": PAGES.tolist(),
    "tuple of scalars": tuple(PAGES),
    "array module": array.array("H", PAGES),
    "series": pd.Series(PAGES, index=PAGES[::-1]),
    "nullable series": pd.Series(PAGES, dtype="Int64"),
    "pickled": pickle.loads(pickle.dumps(hipec.References(PAGES))),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_models_faults(form: str) -> None:
    result = hipec.run("lru", FORMS[form], frames=30)
    assert (result["references"], result["faults"]) == (9001, lru_faults(PAGES.tolist(), 30))


def test_a_mapped_file() -> None:
    np.save("pages.npy", PAGES)
    assert hipec.stats(np.load("pages.npy", mmap_mode="r")) == hipec.stats(PAGES)


def test_every_subcommand_reads_an_array_as_it_does_a_file() -> None:
    write_lines("t", PAGES)
    ours = [
        hipec.run("opt", PAGES, frames="10%", limit=5000),
        *hipec.compare(PAGES),
        hipec.tune("s3fifo", PAGES, frames=20, trials=4),
        hipec.stats(PAGES),
    ]
    lines = ["run opt t -f 10% --limit 5000", "compare t", "tune s3fifo t -f 20 --trials 4"]
    theirs = [result for line in [*lines, "stats t"] for result in command(line)]
    assert [without(it, *NAMES) for it in ours] == [without(it, *NAMES) for it in theirs]


def test_writes_sizes_and_times() -> None:
    random = np.random.default_rng(2)
    writes, times = random.random(len(PAGES)) < 0.3, random.permutation(len(PAGES))
    table = pd.DataFrame({"key": PAGES, "size": 100 + PAGES * 9, "time": times})
    table.assign(op=np.where(writes, "write", "read")).to_csv("t.csv", index=False)
    Path("p.hpc").write_text(
        'import "demand";\nEvent PageMapped() { page.priority = _trace_time; }\n'
        "Page Victim() { return lowest(_active_queue); }\n"
    )
    columns = "--column key --size-column size --time-column time --access-column op"
    [theirs] = command(f"run p.hpc t.csv --bytes 20% {columns}")
    assert theirs["page_outs"] > 0
    forms: list[Any] = [writes, list(writes), writes.tolist(), writes.astype(int)]
    for form in forms:
        references = hipec.References(table["key"], writes=form, sizes=table["size"], times=times)
        ours = hipec.run("p.hpc", references, bytes="20%")
        assert without(ours, *NAMES) == without(theirs, *NAMES)


def test_all_64_bits_count() -> None:
    pages = [2**64 - 1, 2**64 - 2, 2**63, 2**32, 0, 2**64 - 1]
    assert hipec.stats(pages)["footprint"] == hipec.stats(np.array(pages, "u8"))["footprint"] == 5


def test_several_arrays_have_names_and_keep_their_order() -> None:
    named = hipec.References(range(3), name="scan")
    rows = hipec.compare(BELADY, named, write_lines("t", [1]), PAGES, policies="lru", frames=4)
    expected = [("array 0", 12), ("scan", 3), ("t", 1), ("array 3", 9001)]
    assert [(row["input"], row["references"]) for row in rows] == expected


@pytest.mark.parametrize(
    ("pages", "error", "message"),
    [
        ([1, -1], hipec.InputError, r"pages\[1\] is -1"),
        ([1, 2**64], hipec.InputError, r"pages\[1\] is 18446744073709551616"),
        (np.append(PAGES, -5), hipec.InputError, r"pages\[9001\] is -5"),
        (np.array([1, -1], "i1"), hipec.InputError, r"pages\[1\] is -1"),
        ([], hipec.InputError, "pages is empty"),
        (np.array([]), hipec.InputError, "pages is empty"),
        (np.ma.MaskedArray([1, 2], mask=[False, True]), hipec.InputError, "masked"),
        ([1, 2.5], TypeError, r"pages\[1\] is 2.5"),
        (["a", "b"], TypeError, r"pages\[0\] is 'a'"),
        ([[1], [2]], TypeError, r"pages\[0\] is \[1\]"),
        (np.array([1.0]), TypeError, "not float64"),
        (np.array([True]), TypeError, "not bool"),
        (np.array(["a"]), TypeError, "factorize"),
        (pd.Series([1, None], dtype="Int64"), TypeError, "integer"),
        (np.ones((2, 3), int), TypeError, r"shape is \(2, 3\)"),
        (b"12345678", TypeError, "not bytes"),
        ({1, 2}, TypeError, "not set"),
        (7, TypeError, "not int"),
    ],
)
def test_what_is_not_pages_is_refused(pages: Any, error: type[Exception], message: str) -> None:
    with pytest.raises(error, match=message):
        hipec.run("lru", pages, frames=2)


def test_a_pickle_whose_buffers_arrive_unaligned() -> None:
    buffers: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(hipec.References(PAGES), protocol=5, buffer_callback=buffers.append)
    [shifted] = [memoryview(b"\0" + it.raw())[1:] for it in buffers]
    assert hipec.stats(pickle.loads(pickled, buffers=[shifted])) == hipec.stats(PAGES)


def test_columns_have_one_length() -> None:
    with pytest.raises(hipec.UsageError, match="sizes has 1 values, but pages has 2"):
        hipec.References([1, 2], sizes=[1])


def test_an_array_is_borrowed_for_the_call_only() -> None:
    pages = np.array(BELADY)
    references = hipec.References(pages)
    assert hipec.stats(references)["footprint"] == 5
    pages[:] = 1
    assert hipec.run("lru", references, frames=1, limit=5)["faults"] == 1
    del references
    # numpy refuses this while anything else holds the array.
    pages.resize(100)
