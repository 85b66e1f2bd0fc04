"""Tells the kernel which of a rig's threads may wait, for when they all share one core."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from footfall_ros.base import BaseNode

_NICENESS = 10
_TIMERS = "dds.ev"  # the name of Fast DDS's thread for them, which each message that is sent wakes


def give_way(nodes: Sequence[BaseNode]) -> None:
    """A thread that may wait keeps its share of the core, but its waking does not cut into another's work.

    A policy that the user has chosen, as with `chrt`, stays.
    """
    os.nice(_NICENESS * sum(not node.urgent for node in nodes) // len(nodes))
    for thread in Path("/proc/self/task").glob("*"):
        with suppress(OSError):  # it has ended, or the system does not allow it
            may_wait = all(node.may_wait for node in nodes) or (thread / "comm").read_text().startswith(_TIMERS)
            if may_wait and os.sched_getscheduler(int(thread.name)) == os.SCHED_OTHER:
                os.sched_setscheduler(int(thread.name), os.SCHED_BATCH, os.sched_param(0))
