"""From a live scanner's bytes to its scans."""

from dataclasses import replace

import numpy as np

from footfall.io.bag import Record
from footfall.io.cdr import LITTLE_ENDIAN
from footfall.io.scan import Scan, range_limits_m, within_limits
from footfall.io.topics import LASER_SCAN
from footfall_ros import wire

_BEFORE_RANGES = wire.HEADER + "fffffffI"


class ScanDecoder:
    """For one topic. Most drivers change only the stamp and the ranges, and then the rest is not parsed again."""

    def __init__(self) -> None:
        self._parsed: Scan | None = None
        self._size, self._unchanging, self._limits_m = 0, b"", (0.0, 0.0)

    def decoded(self, topic: str, kind: str, data: bytes) -> Scan:
        """Raises BagError."""
        plain, old = kind == LASER_SCAN and data.startswith(LITTLE_ENDIAN[:2]), self._parsed
        if old and plain and len(data) == self._size and data.startswith(self._unchanging, wire.STAMP_END):
            ranges = np.frombuffer(data, "<f4", len(old.ranges), wire.STAMP_END + len(self._unchanging))
            ranges = within_limits(ranges, *self._limits_m)
            return Scan(topic, old.frame_id, wire.stamp_s(data), old.first_angle, old.increment, old.beam_s, ranges)
        message = Record(topic, kind, 0.0, data, ros1=False).message()
        scan = Scan.from_message(topic, message)
        if plain:
            self._parsed, self._size = replace(scan), len(data)  # a copy, since its taker may retime it
            self._unchanging = data[wire.STAMP_END : wire.unpack(_BEFORE_RANGES, data)[1]]
            self._limits_m = range_limits_m(message.range_min, message.range_max)
        return scan
