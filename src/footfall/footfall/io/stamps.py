"""The header stamps of messages."""

from typing import Any

JUMP_S = 1.0  # a stamp this far behind its topic's newest is a jump back, not a late message


def seconds(stamp: Any) -> float:
    """A `builtin_interfaces/Time` in seconds."""
    return float(stamp.sec + stamp.nanosec * 1e-9)
