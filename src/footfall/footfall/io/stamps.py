"""The header stamps of messages."""

from typing import Any, Literal

JUMP_S = 1.0  # a stamp this far behind its topic's newest is a jump back, not a late message


def seconds(stamp: Any) -> float:
    """A `builtin_interfaces/Time` in seconds."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


class StampWatch:
    """One live topic. A stamp that is far from the one before is believed only if the next one is too."""

    def __init__(self) -> None:
        self.newest_s = 0.0
        self._doubting = False

    def judge(self, stamp_s: float) -> Literal["next", "stray", "jump"]:
        far = bool(self.newest_s) and abs(stamp_s - self.newest_s) > JUMP_S
        self._doubting = far and not self._doubting
        if self._doubting:
            return "stray"
        before_s, self.newest_s = self.newest_s, stamp_s if far else max(stamp_s, self.newest_s)
        return "jump" if far and stamp_s < before_s else "next"
