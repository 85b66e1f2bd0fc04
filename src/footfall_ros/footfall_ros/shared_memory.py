"""Clears what killed processes leave in Fast DDS's shared memory.

A process that opens a port waits, with no limit, until the port's maker has finished it. The ports from 7000 up serve
all domains, so one half-made port can keep every rig from starting until the machine is rebooted. That is no rare
accident, since a sender makes a dead listener's port anew for each message. A dead sender's segment only wastes memory.

The files do not say whose they are. So each of our processes lists its own in a ledger, which it keeps locked while it
lives. Unasked, we touch only what the ledger of a dead one names.
"""

import fcntl
import os
import re
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path

FOLDER = Path("/dev/shm")
_PORT = re.compile(r"fast(rtps|dds)_port\d+")
_LOCK = re.compile(r"fast(rtps|dds)_[0-9a-f]{16}_el")  # held by a segment's owner
_FINISHED, _CORRUPT = 2, 3  # Boost.Interprocess keeps a file's state in its first word
_HELD = re.compile(r"(fast(rtps|dds)_(port\d+|[0-9a-f]{16}))_[es]l")  # the lock of a port's listener, or of a segment
_MAKING_S = 1.0  # far longer than the living take to finish a port, or to take a new lock
_REMAKING_S = 60.0  # senders give up on a dead listener when its lease of 20 s has run out
_NAMING_TURNS = 10  # from one look at all the ports of others to the next
_LEDGER, _DEAD = "footfall_ledger_", ".dead"
_named: set[Path] = set()  # the half-made ports of others that the user has been told of


def note_own_files(folder: Path = FOLDER) -> None:
    """Call it once the process has its node."""
    names = []
    with suppress(OSError):  # a system without these folders has nothing to sweep either
        for link in list(Path("/proc/self/fd").iterdir()):
            with suppress(FileNotFoundError):
                if (file := link.readlink()).parent == folder and (held := _HELD.fullmatch(file.name)):
                    names.append(held[1])
        if names:
            ledger, _ = tempfile.mkstemp(prefix=_LEDGER, dir=folder)  # it stays open, and so locked
            fcntl.flock(ledger, fcntl.LOCK_EX)
            os.write(ledger, "\n".join(names).encode())


def sweep(folder: Path = FOLDER) -> None:
    """Clears up after our own dead processes, and names a half-made port of any other."""
    _settle_ledgers(folder)
    for port in {file for file in folder.glob("fast*_port*") if _PORT.fullmatch(file.name)} - _named:
        _inspect(port, _name_if_half_made)


def clean(folder: Path = FOLDER) -> list[str]:
    """Clears up after any dead process of this user, and returns the names of the files that have gone."""
    names = sorted(file.name for file in folder.glob("fast*"))
    _clear(folder, names)
    return [name for name in names if not os.path.lexists(folder / name)]


def keep_swept() -> None:
    """For as long as this process lives."""

    def loop() -> None:
        for turn in count():
            (_settle_ledgers if turn % _NAMING_TURNS else sweep)(FOLDER)
            time.sleep(_MAKING_S)

    threading.Thread(target=loop, daemon=True).start()


def _settle_ledgers(folder: Path) -> None:
    for ledger in folder.glob(f"{_LEDGER}*"):
        _inspect(ledger, _settle)


def _settle(ledger: Path, file: int) -> None:
    """A dead process's ledger is kept for as long as its ports may be made anew."""
    if os.fstat(file).st_uid != os.getuid() or not os.fstat(file).st_size:  # an empty one is not locked yet
        return
    fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)  # raises while the process lives
    names = ledger.read_text(encoding="ascii", errors="replace").split()
    _clear(ledger.parent, [*names, *(f"{name}_el" for name in names)])
    if ledger.suffix != _DEAD:
        os.utime(file)
        ledger.rename(ledger.with_suffix(_DEAD))
    elif _age_s(file) > _REMAKING_S:
        ledger.unlink()


def _clear(folder: Path, names: list[str]) -> None:
    """Touches nothing that a living process owns, and passes over other users' files."""
    for name in filter(_LOCK.fullmatch, names):
        _inspect(folder / name, _remove_if_ownerless)
    for name in filter(_PORT.fullmatch, names):
        _inspect(folder / name, _remove_if_half_made)


def _inspect(path: Path, clear: Callable[[Path, int], None]) -> None:
    with suppress(OSError):  # it is gone, in use, or not ours
        file = os.open(path, os.O_RDWR | os.O_NOFOLLOW)
        try:
            clear(path, file)
        finally:
            os.close(file)


def _remove_if_ownerless(lock: Path, file: int) -> None:
    if _age_s(file) > _MAKING_S and _claim(file):
        lock.with_name(lock.name.removesuffix("_el")).unlink(missing_ok=True)
        lock.unlink()


def _remove_if_half_made(port: Path, file: int) -> None:
    deadline = time.monotonic() + _MAKING_S
    while _is_half_made(file):
        if time.monotonic() > deadline:
            if _claim(file):
                port.unlink()
            os.pwrite(file, _CORRUPT.to_bytes(4, sys.byteorder), 0)  # frees those who wait already
        time.sleep(0.01)


def _name_if_half_made(port: Path, file: int) -> None:
    if _is_half_made(file) and _age_s(file) > _MAKING_S and os.fstat(file).st_nlink:
        _named.add(port)
        advice = "ROS nodes can hang on it at their start. `footfall clean-shm` removes it."
        print(f"A killed process has left {port} half made. {advice}", file=sys.stderr, flush=True)


def _is_half_made(port: int) -> bool:
    return int.from_bytes(os.pread(port, 4, 0), sys.byteorder) < _FINISHED


def _age_s(file: int) -> float:
    return abs(time.time() - os.fstat(file).st_mtime)


def _claim(file: int) -> bool:
    """Raises if another process holds the file. False if its name may by now be another file's."""
    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    return os.fstat(file).st_nlink > 0
