"""Messages to and from CDR, the encoding of ROS 2, without `rosbags`, which robots lack and which is slow to load."""

import re
import struct
from collections.abc import Callable
from dataclasses import make_dataclass
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from footfall.io.definitions import DEFINITIONS

_CODES = {"bool": "?", "byte": "b", "uint8": "B", "int32": "i", "uint32": "I", "float32": "f", "float64": "d"}
LITTLE_ENDIAN = b"\x00\x01\x00\x00"  # a message begins so, and its values are aligned from the end of this
ORIGIN = len(LITTLE_ENDIAN)
_ORDERS = {b"\x00\x00": ">", b"\x00\x01": "<"}

_Read = Callable[[bytes, int], tuple[Any, int]]  # from the data and a place in it, to a value and the place after it


class _Field(NamedTuple):
    name: str
    kind: str  # "string", a key of _CODES, or a message's full name
    is_array: bool
    length: int  # of an array; 0 where the message gives it


@cache
def _fields(kind: str) -> list[_Field]:
    fields = []
    for package, base, brackets, length, name in re.findall(r"(?:(\w+)/)?(\w+)(\[(\d*)])? (\w+)", DEFINITIONS[kind]):
        full = f"{package or kind.partition('/')[0]}/msg/{base}" if base[0].isupper() else base
        fields.append(_Field(name, full, bool(brackets), int(length or 0)))
    return fields


def schema(kind: str) -> str:
    """The definition with all that it uses, as an MCAP file carries it."""
    kinds = [kind]
    for each in kinds:
        kinds += {field.kind: None for field in _fields(each) if "/" in field.kind and field.kind not in kinds}
    titles = ["", *(f"{'=' * 80}\nMSG: {each.replace('/msg/', '/')}\n" for each in kinds[1:])]
    lines = (DEFINITIONS[each].replace(",", "\n") for each in kinds)
    return "".join(f"{title}{own}\n" for title, own in zip(titles, lines, strict=True))


class JournalTypes:
    """The part of a `rosbags` type store that a journal needs."""

    def __init__(self) -> None:
        self.types = {kind: _class(kind) for kind in DEFINITIONS}

    def serialize_cdr(self, message: Any, kind: str) -> bytes:
        body = bytearray()
        _write(body, kind, message)
        return LITTLE_ENDIAN + body

    def deserialize_cdr(self, data: bytes, kind: str) -> Any:
        return decoded(data, kind)


def _write(body: bytearray, kind: str, value: Any) -> None:
    if kind in _CODES:
        _write_numbers(body, kind, [value])
    elif kind == "string":
        text = value.encode() + b"\0"
        _write(body, "uint32", len(text))
        body += text
    else:
        for field in _fields(kind):
            items = getattr(value, field.name) if field.is_array else [getattr(value, field.name)]
            if field.is_array and not field.length:
                _write(body, "uint32", len(items))
            if field.kind in _CODES:
                _write_numbers(body, field.kind, items)
            else:
                for item in items:
                    _write(body, field.kind, item)


def _write_numbers(body: bytearray, kind: str, values: Any) -> None:
    numbers = np.asarray(values, "<" + _CODES[kind])
    if len(numbers):
        body += bytes(-len(body) % numbers.itemsize) + numbers.tobytes()


def byte_order(data: bytes) -> str:
    """As `struct` writes it."""
    if data[:2] not in _ORDERS:
        raise ValueError("the message is not in plain CDR")
    return _ORDERS[data[:2]]


def decoded(data: bytes, kind: str) -> Any:
    """Its arrays are views of `data`. Raises ValueError for bytes that are no such message."""
    order = byte_order(data)
    try:
        return _reader(kind, order)(data, ORIGIN)[0]
    except (struct.error, ValueError) as error:
        raise ValueError("the message ends early, or is damaged") from error


@cache
def _class(kind: str) -> Any:
    names = [field.name for field in _fields(kind)]
    return make_dataclass(kind.rpartition("/")[2], names, namespace={"__msgtype__": kind})


@cache
def _reader(kind: str, order: str) -> _Read:
    """Put together once for each type, so that a message costs only a few calls."""
    steps: list[tuple[_Read, bool]] = []  # and whether it gives several fields
    for size, fields in groupby(_fields(kind), key=_scalar_size):
        if size:
            steps.append((_scalars(order + "".join(_CODES[field.kind] for field in fields), size), True))
        else:
            steps += [(_field_reader(field, order), False) for field in fields]
    make = _class(kind)

    def read(data: bytes, at: int) -> tuple[Any, int]:
        values: list[Any] = []
        for step, several in steps:
            value, at = step(data, at)
            if several:
                values += value
            else:
                values.append(value)
        return make(*values), at

    return read


def _scalar_size(field: _Field) -> int:
    return struct.calcsize(_CODES[field.kind]) if field.kind in _CODES and not field.is_array else 0


def _scalars(codes: str, size: int) -> _Read:
    layout = struct.Struct(codes)

    def read(data: bytes, at: int) -> tuple[Any, int]:
        at += (ORIGIN - at) % size
        return layout.unpack_from(data, at), at + layout.size

    return read


def _field_reader(field: _Field, order: str) -> _Read:
    length = _scalars(order + "I", 4)
    number = np.dtype(order + _CODES.get(field.kind, "B"))

    def text(data: bytes, at: int) -> tuple[Any, int]:
        (count,), at = length(data, at)
        if at + count > len(data):
            raise ValueError
        return data[at : at + max(count - 1, 0)].decode(), at + count

    def numbers(data: bytes, at: int) -> tuple[Any, int]:
        (count,), at = ((field.length,), at) if field.length else length(data, at)
        at += (ORIGIN - at) % number.itemsize if count else 0
        return np.frombuffer(data, number, count, at), at + count * number.itemsize

    def items(data: bytes, at: int) -> tuple[Any, int]:
        (count,), at = ((field.length,), at) if field.length else length(data, at)
        values = []
        for _ in range(count):
            value, at = item(data, at)
            values.append(value)
        return values, at

    if field.kind in _CODES:
        return numbers
    item = text if field.kind == "string" else _reader(field.kind, order)
    return items if field.is_array else item
