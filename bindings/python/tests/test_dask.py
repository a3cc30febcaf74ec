"""A sweep on worker processes gives the plain sweep's results."""

import os
from pathlib import Path

import hipec
import numpy as np
import pytest
from distributed import Client
from support import NEWEST, SPINS


def test_a_local_cluster() -> None:
    pages = np.random.default_rng(1).zipf(1.2, 20_000) % 1000
    references = hipec.References(pages, writes=pages % 3 == 0)
    Path("mine.hpc").write_text(NEWEST)
    policies = [hipec.Policy(it) for it in ["lru", "s3fifo:small_percent=20", "mine.hpc", NEWEST]]
    os.remove("mine.hpc")
    sizes: list[str | int] = ["1%", "10%", 500]
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with Client(n_workers=2, threads_per_worker=1, **local) as client:
        [shared] = client.scatter([references])
        futures = [
            client.submit(hipec.compare, shared, policies=policy, frames=frames, jobs=1)
            for frames in sizes
            for policy in policies
        ]
        rows = [row for part in client.gather(futures) for row in part]
        with pytest.raises(hipec.TerminatedError, match="int i = 1; i > 0"):
            client.submit(hipec.run, hipec.Policy(SPINS), shared, frames=2).result()
    assert rows == hipec.compare(references, policies=policies, frames=sizes)
    assert len(rows) == 12
