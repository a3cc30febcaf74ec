"""The `hipec` command."""

import os
import signal
import sys

from . import _native


def main() -> int:
    """Run the command with this process's arguments, and return its exit status."""
    _restore_signals()
    _restore_locale()
    _reserve_standard_streams()
    return _native.main([sys.executable, "-P", "-m", "hipec"], sys.argv[1:])


def _restore_signals() -> None:
    """Undo Python's handling, which would defer Ctrl-C and pass to the program of `hipec exec`."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    if hasattr(signal, "SIGXFSZ"):
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL)


def _restore_locale() -> None:
    """In the C locale Python sets LC_CTYPE, which the program of `hipec exec` would inherit."""
    try:
        with open("/proc/self/environ", "rb") as file:
            original = dict(entry.partition(b"=")[::2] for entry in file.read().split(b"\0"))
    except OSError:
        return
    if b"LC_CTYPE" in original:
        os.environb[b"LC_CTYPE"] = original[b"LC_CTYPE"]
    else:
        os.environb.pop(b"LC_CTYPE", None)


def _reserve_standard_streams() -> None:
    """Keep an output file from taking a closed stream's number, and with it the messages."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


if __name__ == "__main__":
    sys.exit(main())
