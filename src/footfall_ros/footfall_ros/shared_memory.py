"""Clears what killed processes leave in Fast DDS's shared memory.

A process that opens a port waits, with no limit, until the port's maker has finished it. The ports from 7000 up serve
all domains, so one half-made port can keep every rig from starting until the machine is rebooted. That is no rare
accident, since a sender makes a dead listener's port anew for each message. A dead sender's segment only wastes memory.
"""

import fcntl
import os
import re
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

FOLDER = Path("/dev/shm")
_PORT = re.compile(r"fast(rtps|dds)_port\d+")
_LOCK = re.compile(r"fast(rtps|dds)_[0-9a-f]{16}_el")  # held by a segment's owner
_FINISHED, _CORRUPT = 2, 3  # Boost.Interprocess keeps a file's state in its first word
_MAKING_S = 1.0  # far longer than the living take to finish a port, or to take a new lock


def sweep(folder: Path = FOLDER) -> None:
    """Touches nothing that a living process owns, and passes over other users' files."""
    names = [file.name for file in folder.glob("fast*")]
    for name in filter(_LOCK.fullmatch, names):
        _inspect(folder / name, _remove_if_ownerless)
    for name in filter(_PORT.fullmatch, names):
        _inspect(folder / name, _remove_if_half_made)


def keep_swept() -> None:
    """For as long as this process lives."""

    def loop() -> None:
        while True:
            sweep()
            time.sleep(_MAKING_S)

    threading.Thread(target=loop, daemon=True).start()


def _inspect(path: Path, clear: Callable[[Path, int], None]) -> None:
    with suppress(OSError):  # it is gone, in use, or not ours
        file = os.open(path, os.O_RDWR | os.O_NOFOLLOW)
        try:
            clear(path, file)
        finally:
            os.close(file)


def _remove_if_ownerless(lock: Path, file: int) -> None:
    if abs(time.time() - os.fstat(file).st_mtime) > _MAKING_S and _claim(file):
        lock.with_name(lock.name.removesuffix("_el")).unlink(missing_ok=True)
        lock.unlink()


def _remove_if_half_made(port: Path, file: int) -> None:
    deadline = time.monotonic() + _MAKING_S
    while int.from_bytes(os.pread(file, 4, 0), sys.byteorder) < _FINISHED:
        if time.monotonic() > deadline:
            if _claim(file):
                port.unlink()
            os.pwrite(file, _CORRUPT.to_bytes(4, sys.byteorder), 0)  # frees those who wait already
        time.sleep(0.01)


def _claim(file: int) -> bool:
    """Raises if another process holds the file. False if its name may by now be another file's."""
    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    return os.fstat(file).st_nlink > 0
