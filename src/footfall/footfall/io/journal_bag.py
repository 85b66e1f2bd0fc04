"""The bag of a live trial: MCAP with no chunks, so that it is whole up to its last byte, and needs no `rosbags`.

Besides the messages it holds MCAP metadata records, which other readers pass over. They have a copy of the rig
file, and notes for the result.
"""

import os
import struct
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

import yaml

from footfall.io.cdr import schema
from footfall.io.mcap import CHANNEL, CHUNK, DATA_END, FOOTER, HEADER, MAGIC, MESSAGE, METADATA, RECORD, SCHEMA, Mcap
from footfall.io.writing import disk

OWN_METADATA = "footfall"  # the name of our metadata records
RIG_KEY, NOTE_KEY = "rig", "note"
_TAIL_FILE = "unreadable_end.bin"
_TORN_BYTES = 1 << 14  # a scan of 2,000 beams with their intensities; a longer end is more than one torn message
_METADATA_VERSION = 5  # Humble's, which all later distros read
_DEFAULT_TIME = {"sec": 0, "nsec": 0}
_LATCHED = {  # by the numbers of rmw's enums: keep the last, reliable, transient local, automatic
    **{"history": 1, "depth": 1, "reliability": 1, "durability": 1, "liveliness": 1},
    **{name: dict(_DEFAULT_TIME) for name in ("deadline", "lifespan", "liveliness_lease_duration")},
    "avoid_ros_namespace_conventions": False,
}


def _sized(*texts: str | bytes) -> bytes:
    blocks = (text.encode() if isinstance(text, str) else text for text in texts)
    return b"".join(struct.pack("<I", len(block)) + block for block in blocks)


def _record(opcode: int, content: bytes) -> bytes:
    return RECORD.pack(opcode, len(content)) + content


def _offered_qos(topic: str) -> str:
    return yaml.safe_dump([_LATCHED]) if topic.endswith("tf_static") else ""


_START = MAGIC + _record(HEADER, _sized("ros2", "footfall journal"))
_END = _record(DATA_END, bytes(4)) + _record(FOOTER, bytes(20)) + MAGIC  # with no checksums and no summary


class JournalBag:
    """A new bag folder, for messages of the JOURNAL_TYPES in the order of their times. All raises OSError."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir()
        self.path = bag_file(folder)
        self._file = self.path.open("xb")
        self._file.write(_START)
        self._channels: dict[tuple[str, str], int] = {}
        self._counts: Counter[tuple[str, str]] = Counter()
        self._first_ns = self._last_ns = 0

    def write_cdr(self, topic: str, kind: str, time_s: float, data: bytes) -> None:
        channel, self._last_ns = self._channels.get((topic, kind)) or self._announce(topic, kind), round(time_s * 1e9)
        if not self._counts:
            self._first_ns = self._last_ns
        self._counts[topic, kind] += 1
        self._file.write(_record(MESSAGE, struct.pack("<HIQQ", channel, 0, self._last_ns, self._last_ns) + data))

    def write_metadata(self, key: str, text: str) -> None:
        self._file.write(_metadata_record(key, text))

    def flush(self) -> None:
        """What was written so far survives a kill. To survive a power cut, `path` must then be synced."""
        self._file.flush()

    def close(self) -> None:
        with self._file:
            self._file.write(_END)
        disk.sync(self.path)
        _write_description(self.path, self._counts, self._first_ns, self._last_ns)

    def abandon(self) -> None:
        """Leaves it to `close_abandoned`. After a failed write, its last record may be torn."""
        self._file.close()

    def _announce(self, topic: str, kind: str) -> int:
        number = self._channels[topic, kind] = len(self._channels) + 1
        about = _sized("offered_qos_profiles", _offered_qos(topic))
        self._file.write(_record(SCHEMA, struct.pack("<H", number) + _sized(kind, "ros2msg", schema(kind))))
        self._file.write(_record(CHANNEL, struct.pack("<HH", number, number) + _sized(topic, "cdr", about)))
        return number


def bag_file(folder: Path) -> Path:
    return folder / f"{folder.name}.mcap"


def was_never_closed(folder: Path) -> bool:
    """Whether this is a journal's bag, and still lacks its `metadata.yaml`."""
    if (folder / "metadata.yaml").exists() or not bag_file(folder).is_file():
        return False
    with bag_file(folder).open("rb") as file:
        return file.read(len(_START)) == _START


def serialized_messages(folder: Path, kind: str) -> Iterator[bytes]:
    """The messages of one type in a journal's bag, which need not be closed."""
    if bag_file(folder).is_file():
        bag = Mcap(bag_file(folder))
        channels = [number for number, channel in bag.channels.items() if channel.type == kind]
        yield from (data for _, _, data in bag.messages(channels))


def close_abandoned(folder: Path, notes: list[str]) -> None:
    """Gives the bag of a dead node its footer and its `metadata.yaml`. If it was cut short, it also gets the notes."""
    path = bag_file(folder)
    if not path.is_file():
        return
    if not Mcap(path).closed:
        with path.open("r+b") as file:
            if not _cut_torn_end(file, folder / _TAIL_FILE):
                return
            file.write(b"".join(_metadata_record(NOTE_KEY, note) for note in notes) + _END)
        disk.sync(path)
    bag = Mcap(path)
    times_ns = [0, 0]
    for number, (time_ns, _, _) in enumerate(bag.messages(bag.channels)):
        times_ns = [times_ns[0] if number else time_ns, time_ns]
    counts = {(channel.topic, channel.type): bag.counts[number] for number, channel in bag.channels.items()}
    _write_description(path, counts, *times_ns)


def _cut_torn_end(file: BinaryIO, tail_file: Path) -> bool:
    """Truncates the file after its last whole record. Returns False if it is better left as it is."""
    if file.read(len(MAGIC)) != MAGIC:
        return False
    size, last, end = file.seek(0, os.SEEK_END), len(MAGIC), file.seek(len(MAGIC))
    while len(head := file.read(RECORD.size)) == RECORD.size:
        opcode, length = RECORD.unpack(head)
        if not HEADER <= opcode < DATA_END or end + RECORD.size + length > size:
            break
        last, end = end, file.seek(length, os.SEEK_CUR)
    if head[:1] == bytes([CHUNK]):  # release 0.1.0 wrote chunks, and the reader salvages a torn one
        return False
    if head[:1] == b"\0":  # a power cut leaves zeros where data never reached the disk, perhaps within the last record
        end = last
    file.seek(end)
    if len((tail := file.read()).rstrip(b"\0")) > _TORN_BYTES:  # more follows the damage, which someone may yet salvage
        tail_file.write_bytes(tail)
        disk.sync(tail_file)
    file.truncate(file.seek(end))
    return end > len(MAGIC)


def _metadata_record(key: str, text: str) -> bytes:
    return _record(METADATA, _sized(OWN_METADATA, _sized(key, text)))


def _write_description(path: Path, counts: Mapping[tuple[str, str], int], first_ns: int, last_ns: int) -> None:
    """Writes rosbag2's `metadata.yaml`. `counts` are of the messages, by topic and type."""

    def extent() -> dict[str, object]:
        return {
            "starting_time": {"nanoseconds_since_epoch": first_ns},
            "duration": {"nanoseconds": last_ns - first_ns},
            "message_count": sum(counts.values()),
        }

    topics = [
        {
            "topic_metadata": {
                **{"name": topic, "type": kind, "serialization_format": "cdr"},
                "offered_qos_profiles": _offered_qos(topic),
            },
            "message_count": count,
        }
        for (topic, kind), count in counts.items()
    ]
    about = {
        **{"version": _METADATA_VERSION, "storage_identifier": "mcap", **extent()},
        **{"compression_format": "", "compression_mode": "", "topics_with_message_count": topics},
        **{"relative_file_paths": [path.name], "files": [{"path": path.name, **extent()}]},
    }
    disk.replace_file(path.with_name("metadata.yaml"), yaml.safe_dump({"rosbag2_bagfile_information": about}))
