"""`Replacer` against `run`, and against a pool that a test keeps by its answers."""

import random

import hipec
import pytest
from support import BELADY, SPINS


def filled(policy: str, slots: int) -> hipec.Replacer:
    replacer = hipec.Replacer(policy, slots)
    for key in range(slots):
        replacer.access(key)
    return replacer


@pytest.mark.parametrize("policy", ["lru", "random", "second-chance", "s3fifo:small_percent=40"])
def test_it_misses_as_run_does_and_its_answers_add_up(policy: str) -> None:
    generator = random.Random(1)
    keys = [int(generator.paretovariate(0.3)) % 200 for _ in range(3000)]
    writes = [generator.random() < 0.3 for _ in keys]
    replacer, slots = hipec.Replacer(policy, 20, seed=7), dict[int, int | None]()
    for key, write in zip(keys, writes, strict=True):
        slot, hit, evicted = replacer.access(key, write=write)
        assert hit == (key in slots)
        for left in evicted:
            assert slots.pop(left.key) == left.slot
        assert slots.setdefault(key, slot) == slot
    assert dict(replacer.items()) == slots
    assert set(replacer) == set(slots)
    result = hipec.run(policy, hipec.References(keys, writes=writes), frames=20, seed=7)
    assert replacer.stats()["faults"] == result["faults"]
    assert replacer.stats().keys() < result.keys()


def test_pins() -> None:
    replacer = filled("fifo", 2)
    replacer.pin(0)
    replacer.pin(0)
    assert replacer.access(2).evicted == ((1, 1),)
    replacer.pin(1)
    assert (replacer.pins(0), replacer.pinned) == (2, 2)
    with pytest.raises(hipec.AllPinnedError):
        replacer.access(3)
    with pytest.raises(hipec.AllPinnedError):
        replacer.resize(1)
    replacer.unpin(1)
    assert replacer.access(3) == (1, False, ((2, 1),))
    with pytest.raises(hipec.UsageError, match="not pinned"):
        replacer.unpin(1)
    with pytest.raises(hipec.UsageError, match="holds no page"):
        replacer.pin(99)


def test_changes() -> None:
    replacer = filled("lru", 4)
    assert replacer.rekey(0, 2**64 - 1) == replacer.find(2**64 - 1) == 0
    assert (replacer.key(0), replacer.key(99), replacer.pins(99)) == (2**64 - 1, None, 0)
    assert [key in replacer for key in (1, 0, -1, "1")] == [True, False, False, False]
    with pytest.raises(KeyError):
        replacer.rekey(0, 9)
    assert replacer.resize(3) == (((2**64 - 1, 0),), (0,))
    assert (replacer.remove(1), replacer.remove(1), replacer.capacity) == (1, None, 3)
    replacer.swap_policy(hipec.Policy("mru"))
    assert [replacer.access(key).evicted for key in (7, 8)] == [(), ((7, 1),)]
    replacer.clear()
    assert (list(replacer), replacer.stats()["references"]) == ([], 0)


def test_weights() -> None:
    replacer = hipec.Replacer("lru", 4, max_weight=10)
    assert [replacer.access(key, weight=4).evicted for key in (1, 2, 3)] == [(), (), ((1, 0),)]
    assert replacer.access(4, weight=11) == (None, False, ())
    assert [it.key for it in replacer.set_max_weight(5)] == [2]
    assert replacer.weight == 4
    with pytest.raises(hipec.UsageError, match="number of slots"):
        filled("lru", 1).access(5, weight=2)


def test_times_and_next_uses() -> None:
    replacer = hipec.Replacer("opt", 3, foresight=True)
    for index, key in enumerate(BELADY, 1):
        later = [time for time, it in enumerate(BELADY, 1) if it == key and time > index]
        replacer.access(key, next_use=min(later, default=2**64 - 1))
    assert replacer.stats()["faults"] == 7

    earliest = """import "demand";
        Event PageMapped() { page.priority = _trace_time; }
        Page Victim() { return lowest(_active_queue); }"""
    replacer = hipec.Replacer(earliest, 2)
    placed = [replacer.access(key, time=time) for key, time in [(1, 9), (2, 5), (3, 20)]]
    assert placed[2].evicted[0].key == 2


def test_a_failed_policy_gives_way() -> None:
    replacer = hipec.Replacer(SPINS, 1, budget=777)
    replacer.access(0)
    before = replacer.failure
    assert replacer.access(1).evicted == ((0, 0),)
    assert before is None
    assert replacer.failure and "int i = 1; i > 0" in replacer.failure
    assert "777" in replacer.failure


def test_mistakes() -> None:
    with pytest.raises(hipec.UsageError, match="must be from 1"):
        hipec.Replacer("lru", 0)
    with pytest.raises(hipec.UsageError, match="past the limit of 1 "):
        hipec.Replacer("s3fifo", 100, policy_memory=1)
    with pytest.raises(OverflowError):
        filled("lru", 1).access(-1)
