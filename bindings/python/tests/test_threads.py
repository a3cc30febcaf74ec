"""Long calls let other threads run, and stop at Ctrl-C."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import hipec
import pytest
from support import BELADY, NEWEST, execute

# Each eviction is slow, so that a short input lasts far longer than a test waits.
SLOW = """import "demand";
param spins = 5000 in 5000..9000;
Page Victim() {
    for (int i = 0; i < spins; i++) {}
    return de_queue_head(_active_queue);
}"""

# The signal comes from another of Python's threads, which can run only if the GIL is released.
INTERRUPTED = """
import os, signal, threading, time
import hipec

def threads():
    return len(os.listdir("/proc/self/task"))

def interrupt():
    while time.process_time() < start + 0.3:
        time.sleep(0.01)
    os.kill(os.getpid(), signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
slow = hipec.Policy({slow!r})
start = time.process_time()
threading.Thread(target=interrupt).start()
try:
    hipec.{call}
except KeyboardInterrupt:
    while threads() > 1:
        time.sleep(0.01)
    print(hipec.run("lru", [1, 2, 1], frames=2)["faults"])
"""


@pytest.mark.parametrize(
    "call",
    [
        "run('lru', workload='loop:passes=1000000M', frames=10)",
        "stats(workload='loop:passes=1000000M')",
        "compare(range(10**5), policies=[slow] * 100, frames=2, jobs=2)",
        "tune(slow, range(10**5), frames=2, jobs=2, trials=1000)",
    ],
)
def test_ctrl_c_ends_the_call_and_its_threads(call: str) -> None:
    script = INTERRUPTED.format(slow=SLOW, call=call)
    done = execute(sys.executable, "-c", script)
    assert (done.stdout, done.stderr) == ("2\n", "")


def test_ctrl_c_ends_a_wait_for_a_pipe() -> None:
    os.mkfifo("pipe")
    script = (
        "import hipec, signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "hipec.stats('pipe')"
    )
    child = subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE)
    # This returns once the call has opened the other end.
    with open("pipe", "w"):
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=120)[1].endswith(b"KeyboardInterrupt\n")


def test_calls_on_several_threads_keep_their_own_inputs_and_errors() -> None:
    def attempt(index: int) -> object:
        try:
            trace = Path(f"missing-{index}") if index % 3 == 0 else BELADY * index
            result = hipec.run(hipec.Policy.from_source(NEWEST, str(index)), trace, frames=3)
        except hipec.InputError as error:
            return str(error)
        return result

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(attempt, range(60))) == list(map(attempt, range(60)))
