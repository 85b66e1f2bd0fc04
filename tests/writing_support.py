"""Small recordings, snapshots of a folder, and runs that are interrupted at a chosen change to the disk."""

import errno
import os
import shutil
import sys
from itertools import count

from footfall.io.bag import Bag
from lab_support import gaitrite, uneven
from rig_support import rendered, usual, written

FAULTS = "kill", "ctrl-c", "full disk"
_CHANGES = {"os.rename", "os.remove", "os.mkdir", "os.rmdir"}
_STRUCK = 9


def export(path, speed=1.0, seed=0):
    """A walkway's export, which is the quickest recording to analyse."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(gaitrite(uneven(seed, steps=8, speed=speed)))
    return path


def looped_bag():
    """Time jumps back in it, so its result has a `trial_2`."""

    def write(path):
        with Bag(usual("laser").bag) as bag:
            records = list(bag.records(["/tf_static", "/scan_0", "/scan_1"]))
        written(path, [*records, *(record._replace(time_s=record.time_s + 20) for record in records)])

    return rendered("looped", write)


def live_trial(folder):
    """As the recorder leaves it, but for its result."""
    shutil.copytree(usual("laser").bag, folder / "recording")
    (folder / "rig.yaml").write_text("rig: laser\n")
    return folder


def snapshot(folder):
    """The content of each file that is not hidden."""
    files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {str(file): (folder / file).read_bytes() for file in files if not any(p[0] == "." for p in file.parts)}


def hidden(folder):
    return sorted(folder.rglob(".*"))


def interrupted(run, fault, at):
    """Calls `run` in a child process, which meets the fault at its change number `at`. Returns whether it did."""
    if pid := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) == _STRUCK
    changes, status = count(), 0

    def strike(event, arguments):
        nonlocal status
        is_change = event in _CHANGES or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
        if is_change and next(changes) == at:
            status = _STRUCK
            if fault == "kill":
                os._exit(status)
            raise KeyboardInterrupt if fault == "ctrl-c" else OSError(errno.ENOSPC, "No space left on device")

    try:
        sys.addaudithook(strike)
        run()
    finally:
        os._exit(status)
