"""The messages that go with every frame, to and from CDR as flat rows. rclpy's conversion costs more than the sending.

A layout has a letter for each field of a message, nested ones included: `struct`'s, or `s` for a string.
A sequence is an `I` for its length, and then its items. `tests/ros/test_wire.py` holds each layout to rclpy.
"""

import struct
from functools import cache
from typing import Any

from footfall.io.cdr import LITTLE_ENDIAN, ORIGIN, byte_order

HEADER, POINT, POSE = "iIs", "ddd", "ddddddd"
STAMP_END = 12  # bytes into a message that begins with its header
_WIDEST = 8  # bytes of a number


def stamp(time_s: float) -> tuple[int, int]:
    """Seconds and nanoseconds, to the microsecond that a float holds."""
    sec, microsec = divmod(round(time_s * 1e6), 10**6)
    return sec, microsec * 1000


def seconds(sec: int, nanosec: int) -> float:
    return sec + nanosec * 1e-9


def stamp_s(data: bytes) -> float:
    """Of a message that begins with its header. Raises ValueError."""
    return seconds(*unpack("iI", data)[0])


def pack(layout: str, *values: Any) -> bytes:
    *before_texts, last = layout.split("s")
    data, start = LITTLE_ENDIAN, 0
    for codes in before_texts:
        end = start + len(codes)
        text = values[end].encode() + b"\0"
        data += _numbers("<", codes + "I", (len(data) - ORIGIN) % _WIDEST).pack(*values[start:end], len(text)) + text
        start = end + 1
    return data + _numbers("<", last, (len(data) - ORIGIN) % _WIDEST).pack(*values[start:])


def unpack(layout: str, data: bytes, at: int = ORIGIN) -> tuple[list[Any], int]:
    """The values, and the place after them. Raises ValueError for bytes that are no such message."""
    *before_texts, last = layout.split("s")
    order, values = byte_order(data), list[Any]()
    try:
        for codes in before_texts:
            numbers = _numbers(order, codes + "I", (at - ORIGIN) % _WIDEST)
            values += numbers.unpack_from(data, at)
            start = at + numbers.size
            at = start + values.pop()
            values.append(data[start : at - 1].decode())
        numbers = _numbers(order, last, (at - ORIGIN) % _WIDEST)
        return [*values, *numbers.unpack_from(data, at)], at + numbers.size
    except struct.error as error:
        raise ValueError("the message ends early, or is damaged") from error


@cache
def _numbers(order: str, codes: str, offset: int) -> struct.Struct:
    """Each begins at a multiple of its size."""
    padded = order
    for code in codes:
        padded += "x" * (-(offset + struct.calcsize(padded)) % struct.calcsize(order + code)) + code
    return struct.Struct(padded)
