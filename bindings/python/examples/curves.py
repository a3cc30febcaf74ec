"""Plot miss-ratio curves for a numpy array, and save them as curves.png."""

import hipec
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

# Skewed references, and after every 10,000 of them a scan of pages that are never used again.
popular = np.random.default_rng(1).zipf(1.1, (20, 10_000)) % 20_000
scans = 20_000 + np.arange(40_000).reshape(20, -1)
pages = np.hstack([popular, scans]).ravel()

rows = hipec.compare(pages, policies=["lru", "sieve", "s3fifo", "opt"], frames="100..20000")
curves = pd.DataFrame(rows).pivot(index="frames", columns="policy", values="miss_ratio")
curves.plot(logx=True, marker=".", ylabel="miss ratio")
plt.savefig("curves.png")
