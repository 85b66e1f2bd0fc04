"""Reads MCAP files of ROS 1 or ROS 2 messages: by their index, or front to back where that is lost."""

import heapq
import struct
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from io import BytesIO
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO, NamedTuple

from footfall.errors import BagError
from footfall.io.salvage import MAX_RECORD, sized, unpack

MAGIC = b"\x89MCAP0\r\n"
HEADER, FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK, CHUNK_INDEX, STATISTICS, DATA_END = 1, 2, 3, 4, 5, 6, 8, 11, 15
METADATA = 12
RECORD = struct.Struct("<BQ")  # its opcode and length
_MESSAGE = struct.Struct("<H4xQ8x")  # its channel and the time when it was logged
_CHUNK = struct.Struct("<16xQI")  # its unpacked size and CRC
_CHUNK_INDEX = struct.Struct("<Q8xQQ")  # its first time, where it begins, and its length
_FOOTER = struct.Struct(f"<BQQ12x{len(MAGIC)}s")
_STATISTICS_BYTES = 42  # before the counts of each channel
_BUFFER_BYTES = 1 << 16  # a larger message goes from the system straight into its own bytes
_DAMAGE = struct.error, KeyError, ValueError, OverflowError, OSError, EOFError

Message = tuple[int, int, bytes]  # the time in ns, the channel and the data


class Channel(NamedTuple):
    topic: str
    type: str  # as ROS 2 names it
    encoding: str


class _Chunk(NamedTuple):
    first_ns: int
    start: int
    end: int
    channels: frozenset[int]  # empty if the index does not say


class Mcap:
    def __init__(self, path: Path) -> None:
        self.channels: dict[int, Channel] = {}
        self.counts: Counter[int] = Counter()
        self.metadata: list[tuple[str, str, str]] = []  # name, key and value; found only in a file with no summary
        self.damaged = False  # as far as it has been read
        self._path, self._size = path, path.stat().st_size
        self._schemas: dict[int, str] = {}
        self._chunks: list[_Chunk] = []
        with path.open("rb", _BUFFER_BYTES) as file:
            file.seek(max(self._size - _FOOTER.size, 0))
            opcode, _, summary, magic = _FOOTER.unpack(file.read().rjust(_FOOTER.size, b"\0"))
            self.closed = (opcode, magic) == (FOOTER, MAGIC)
            if not (self.closed and summary and self._read_summary(file, summary)):
                self._chunks = []
                self.counts = Counter(channel for _, channel, _ in self._in_file_order(file, None))

    def messages(self, channels: Collection[int]) -> Iterator[Message]:
        """In the order in which they were logged."""
        with self._path.open("rb", _BUFFER_BYTES) as file:
            if not self._chunks:
                yield from self._in_file_order(file, channels)
                return
            waiting: list[Message] = []  # chunks may overlap in time
            for chunk in self._chunks:
                if chunk.channels and chunk.channels.isdisjoint(channels):
                    continue
                due = sum(message[0] <= chunk.first_ns for message in waiting)
                yield from waiting[:due]
                own = sorted(self._until_damage(file, chunk.start, chunk.end, channels), key=itemgetter(0))
                waiting = list(heapq.merge(waiting[due:], own, key=itemgetter(0))) if waiting[due:] else own
            yield from waiting

    def _read_summary(self, file: BinaryIO, start: int) -> bool:
        """Whether it lists the channels and counts their messages."""
        with suppress(*_DAMAGE):
            file.seek(start)
            while (record := RECORD.unpack(file.read(RECORD.size)))[0] != FOOTER:
                self._note(record[0], BytesIO(file.read(min(record[1], MAX_RECORD, self._size))))
            self._chunks.sort()
            return bool(self.counts) and self.counts.keys() <= self.channels.keys()
        return False

    def _note(self, opcode: int, record: BinaryIO) -> None:
        if opcode == SCHEMA:
            (number,) = struct.unpack("<H", record.read(2))
            name = sized(record)[0].decode()
            self._schemas[number] = name.replace("/", "/msg/") if name.count("/") == 1 else name
        elif opcode == CHANNEL:
            number, schema = struct.unpack("<HH", record.read(4))
            topic, encoding = (sized(record)[0].decode() for _ in range(2))
            self.channels[number] = Channel(topic, self._schemas[schema] if schema else "", encoding)
        elif opcode == METADATA:
            name, pairs = sized(record)[0].decode(), sized(record)[0]
            entries = BytesIO(pairs)
            while entries.tell() < len(pairs):
                key, value = (sized(entries)[0].decode() for _ in range(2))
                self.metadata.append((name, key, value))
        elif opcode == STATISTICS:
            record.seek(_STATISTICS_BYTES)
            self.counts = Counter(dict(struct.iter_unpack("<HQ", sized(record)[0])))
        elif opcode == CHUNK_INDEX:
            first_ns, start, length = _CHUNK_INDEX.unpack(record.read(_CHUNK_INDEX.size))
            channels = frozenset(channel for channel, _ in struct.iter_unpack("<HQ", sized(record)[0]))
            record.seek(8, 1)
            sized(record)
            if struct.unpack("<8xQ", record.read(16))[0] > MAX_RECORD:
                raise BagError(f"{self._path} has a chunk of over {MAX_RECORD >> 20} MB. Convert it to smaller ones.")
            self._chunks.append(_Chunk(first_ns, start, min(start + length, self._size), channels))

    def _in_file_order(self, file: BinaryIO, channels: Collection[int] | None) -> Iterator[Message]:
        return self._until_damage(file, len(MAGIC), self._size, channels)

    def _until_damage(
        self, file: BinaryIO, start: int, end: int, channels: Collection[int] | None
    ) -> Iterator[Message]:
        try:
            file.seek(start)
            yield from self._records(file, end, channels)
        except _DAMAGE:
            self.damaged = True

    def _records(
        self, file: BinaryIO, end: int, channels: Collection[int] | None, in_chunk: bool = False
    ) -> Iterator[Message]:
        """With None for the `channels`, all messages without their data."""
        at = file.tell()
        while at < end:
            opcode, length = RECORD.unpack(file.read(RECORD.size))
            at += RECORD.size + length
            if opcode == CHUNK and not in_chunk:
                yield from self._chunk(file, min(at, end), channels)
            if at > end or not opcode:
                raise EOFError
            if opcode == MESSAGE:
                channel, time_ns = _MESSAGE.unpack(file.read(_MESSAGE.size))
                if channel not in self.channels or not _MESSAGE.size <= length <= MAX_RECORD:
                    raise ValueError("no message has this channel and length")
                if channels is None:
                    yield time_ns, channel, b""
                elif channel in channels:
                    yield time_ns, channel, file.read(length - _MESSAGE.size)
                    continue
            elif opcode in (SCHEMA, CHANNEL, METADATA) and channels is None:
                self._note(opcode, BytesIO(file.read(min(length, MAX_RECORD))))
            elif opcode in (DATA_END, FOOTER):
                return
            file.seek(at)

    def _chunk(self, file: BinaryIO, end: int, channels: Collection[int] | None) -> Iterator[Message]:
        """One that is not compressed is read in place."""
        size, crc = _CHUNK.unpack(file.read(_CHUNK.size))
        compression, (length,) = sized(file)[0], struct.unpack("<Q", file.read(8))
        length = min(length, end - file.tell())
        if not compression:
            return self._records(file, file.tell() + length, channels, in_chunk=True)
        content = unpack(compression, file.read(min(max(length, 0), MAX_RECORD)))
        if crc and len(content) == size and zlib.crc32(content) != crc:
            raise ValueError("the chunk's checksum is wrong")
        self.damaged |= len(content) != size
        return self._records(BytesIO(content), len(content), channels, in_chunk=True)
