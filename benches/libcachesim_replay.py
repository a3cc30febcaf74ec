"""Times libCacheSim's replay loop, which runs in C. versus.py calls this with a job in JSON."""

import json
import re
import sys
import time
from pathlib import Path

import libcachesim


def main(
    trace: str, algorithm: str, settings: dict[str, int], capacity: int, sized: bool, hashpower: int
) -> None:
    types = libcachesim.TraceType
    trace_type = types.PLAIN_TXT_TRACE if trace.endswith(".pages") else types.ORACLE_GENERAL_TRACE
    reading = libcachesim.ReaderInitParam(ignore_obj_size=not sized)
    reader = libcachesim.TraceReader(trace, trace_type, reading)
    cache = getattr(libcachesim, algorithm)(capacity, hashpower=hashpower, **settings)
    start, cpu_start = time.perf_counter(), time.thread_time()
    miss_ratio, _ = cache.process_trace(reader)
    seconds, cpu_seconds = time.perf_counter() - start, time.thread_time() - cpu_start
    private = re.findall(r"RssAnon:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    result = {
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
        "miss_ratio": miss_ratio,
        "bytes": int(private) * 1024,
    }
    json.dump(result, sys.stdout)


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
