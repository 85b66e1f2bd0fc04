"""One reader for ROS 1 and ROS 2 bags in every form in which they turn up."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from functools import cache
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from footfall.errors import BagError, RigError
from footfall.io import rosbags_version, salvage
from footfall.io.cdr import JournalTypes, decoded
from footfall.io.definitions import DEFINITIONS, JOURNAL_TYPES
from footfall.io.journal_bag import NOTE_KEY, OWN_METADATA, RIG_KEY
from footfall.io.mcap import Mcap
from footfall.io.realsense import standard_records
from footfall.io.topics import TF_MESSAGE, TRIED_MESSAGES, Decoder, Topic, Topics

_ALIASES = {"tf/msg/tfMessage": TF_MESSAGE}
_MAGIC = {b"#ROSBAG V2.0": "ros1", b"\x89MCAP0": "mcap", b"SQLite format 3": "sqlite3", salvage.ZSTD_MAGIC: "zstd"}
_SUFFIXES = {"ros1": ".bag", "mcap": ".mcap", "sqlite3": ".db3"}
_ENCODINGS = {"cdr", "ros1"}
_BAG_FILE = re.compile(r"\.(bag|bag\.active|db3|mcap)(\.zstd?)?$", re.IGNORECASE)


@cache
def typestore(ros1: bool = False) -> Any:
    """The standard message definitions, so that a bag need not bring its own. With no `rosbags`, a journal's."""
    if rosbags_version.why_unusable():
        return JournalTypes()
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    for name, fields in JOURNAL_TYPES.items():
        if name not in store.types:
            store.register(get_types_from_msg(fields.replace(",", "\n"), name))
    return store


def absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


class Record(NamedTuple):
    topic: str
    type: str
    time_s: float  # when it was recorded
    data: bytes
    ros1: bool

    def message(self) -> Any:
        try:
            if not self.ros1 and self.type in DEFINITIONS:
                return decoded(self.data, self.type)
            store = typestore(self.ros1)
            return (store.deserialize_ros1 if self.ros1 else store.deserialize_cdr)(self.data, self.type)
        except Exception as error:  # generated parsers fail in many ways on damaged bytes
            raise BagError(f"a message is no valid {self.type}") from error

    def cdr(self) -> bytes:
        """The message as ROS 2 sends it."""
        try:
            return bytes(typestore().ros1_to_cdr(self.data, self.type) if self.ros1 else self.data)
        except Exception as error:  # as above
            raise BagError(f"a ROS 1 message cannot be converted to {self.type}") from error


class Bag(Topics):
    """A bag file, a folder of them, or the `metadata.yaml` in one. Use it in a `with` block.

    The files describe themselves, so the metadata may be missing or stale. Topics get a leading slash.
    """

    rig_text = ""  # the copy of its rig file that a live trial's bag holds

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []
        self.topics = {}
        self.paths = _bag_files(path, self.warnings)
        with ExitStack() as stack:
            self._files = self._open_all(stack)
            self._stack = stack.pop_all()
        for file in self._files:
            for name, kind, count in file.contents:
                before = self.topics.get(absolute(name), Topic(_ALIASES.get(kind, kind), 0))
                self.topics[absolute(name)] = Topic(before.type, before.messages + count)
            for key, text in file.own_metadata:
                if key == RIG_KEY:
                    self.rig_text = text
                elif key == NOTE_KEY:
                    self.warnings.append(text)

    def __enter__(self) -> "Bag":
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def resolve(self, topic: str, among: Collection[str]) -> str | None:
        """A relative topic also fits a recording that was made under a namespace."""
        name = absolute(topic)
        fits = [name] if name in among else [other for other in among if other.endswith(name) and name != topic]
        if len(fits) > 1:
            raise RigError(f"The topic '{topic}' fits {' and '.join(fits)}. Write it in full in the rig file.")
        return fits[0] if fits else None

    def problem(self, topic: str, decode: Decoder) -> str:
        problem = "it is empty"
        for record in islice(self.records([topic]), TRIED_MESSAGES):
            try:
                decode(topic, record.message())
                return ""
            except BagError as error:
                problem = str(error)
        return problem

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """The messages on `topics`, in the order in which they were recorded."""
        for file in self._files if topics else []:
            yield from standard_records(file.records, topics)
            warning = f"{file.name} is damaged; messages after the damage may be missing."
            if file.damaged and file.closed and warning not in self.warnings:
                self.warnings.append(warning)

    def _open_all(self, stack: ExitStack) -> "list[_McapFile | _OtherFile]":
        files, problems = [], []
        for path in self.paths:
            try:
                files.append(_opened(path, stack, self.warnings))
            except OSError as error:
                problems.append(f"{path} cannot be read: {error.strerror}.")
            except BagError as error:
                problems.append(str(error))
        if not files:
            raise BagError(problems[0])
        self.warnings += problems
        return files


def _opened(path: Path, stack: ExitStack, warnings: list[str]) -> "_McapFile | _OtherFile":
    kind, plain = _kind(path), path
    if kind == "zstd":
        rosbags_version.require(f"Reading the bag {path}")
        from footfall.io.unpacking import unpack_file

        plain = Path(stack.enter_context(TemporaryDirectory()), "unpacked")
        unpack_file(path, plain)
        kind = _kind(plain)
    if kind not in _SUFFIXES:
        what = "is empty" if path.stat().st_size == 0 else "is not a ROS bag"
        raise BagError(f"{path} {what}. Give a ROS 1 .bag, or a ROS 2 bag folder, .mcap or .db3.")
    file = _McapFile(plain, path) if kind == "mcap" else _OtherFile(plain, path, kind, stack)
    if not (file.closed or file.contents):
        raise BagError(f"{path} is damaged, or was cut short before its first message.")
    if not file.closed:
        warnings.append(f"{path.name} was cut short or never closed; the messages before the cut were read.")
    return file


class _McapFile:
    def __init__(self, plain: Path, path: Path) -> None:
        self.name, self._mcap = path.name, Mcap(plain)
        self.closed, channels = self._mcap.closed, self._mcap.channels
        encodings = {channel.encoding for channel in channels.values()}
        if encodings and not encodings & _ENCODINGS:
            raise BagError(
                f"{path} holds messages in {' and '.join(sorted(encodings))[:60]}, not those of ROS. "
                "Record the sensors' topics with `ros2 bag record`."
            )
        if "ros1" in encodings:
            rosbags_version.require(f"Reading the bag {path}")
        self._types = {
            n: c.type if c.encoding in _ENCODINGS else f"{c.type} in {c.encoding}" for n, c in channels.items()
        }
        self.own_metadata = [(key, text) for name, key, text in self._mcap.metadata if name == OWN_METADATA]
        counts = self._mcap.counts
        self.contents = [(c.topic, self._types[n], counts[n]) for n, c in channels.items() if self.closed or counts[n]]

    @property
    def damaged(self) -> bool:
        return self._mcap.damaged

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = {
            number: (absolute(topic), _ALIASES.get(self._types[number], self._types[number]), encoding == "ros1")
            for number, (topic, _, encoding) in self._mcap.channels.items()
            if absolute(topic) in topics
        }
        for time_ns, channel, data in self._mcap.messages(wanted) if wanted else ():
            topic, kind, ros1 = wanted[channel]
            yield Record(topic, kind, time_ns * 1e-9, data if ros1 else _unpacked(data), ros1)


class _OtherFile:
    """ROS 1 or SQLite: read by its index where that works, and salvaged where not."""

    def __init__(self, plain: Path, path: Path, kind: str, stack: ExitStack) -> None:
        rosbags_version.require(f"Reading the bag {path}")
        self._path, self.name, self._kind, self.damaged = plain, path.name, kind, False
        self.own_metadata: list[tuple[str, str]] = []
        self._reader = self._open(stack)
        self.closed = bool(self._reader)
        if self._reader:
            self.contents = [(c.topic, c.msgtype, c.msgcount) for c in self._reader.connections]
        else:
            counts = Counter(row[:2] for row in salvage.rows(plain, kind))
            self.contents = [(*key, count) for key, count in counts.items()]

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        ros1 = self._kind == "ros1"
        for name, kind, time_ns, data in self._rows(topics):
            yield Record(
                absolute(name), _ALIASES.get(kind, kind), time_ns * 1e-9, data if ros1 else _unpacked(data), ros1
            )

    def _open(self, stack: ExitStack) -> Any:
        from rosbags import rosbag1, rosbag2

        journals = [Path(f"{self._path}-{kind}") for kind in ("wal", "journal")]
        if any(journal.is_file() and journal.stat().st_size for journal in journals):
            return None
        # rosbags goes by the suffix, and puts the path into a URI unquoted.
        link = Path(stack.enter_context(TemporaryDirectory()), "bag" + _SUFFIXES[self._kind])
        link.symlink_to(self._path.resolve())
        try:
            return stack.enter_context(rosbag1.Reader(link) if self._kind == "ros1" else rosbag2.Reader(link))
        except Exception:  # each storage format has its own ways to fail
            return None

    def _rows(self, topics: Collection[str]) -> Iterator[salvage.Row]:
        done = 0
        if self._reader:
            wanted = [c for c in self._reader.connections if absolute(c.topic) in topics]
            try:
                for connection, time, data in self._reader.messages(wanted) if wanted else ():
                    done += 1
                    yield connection.topic, connection.msgtype, time, data
                return
            except Exception:  # as above
                self.damaged = True
        yield from islice(
            (row for row in salvage.rows(self._path, self._kind) if absolute(row[0]) in topics), done, None
        )


def _unpacked(data: bytes) -> bytes:
    return salvage.unpack_message(data) if data.startswith(salvage.ZSTD_MAGIC) else data


def _kind(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(16)
    return next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), "")


def recording_name(file: str) -> str | None:
    """For the name of a bag's file: that of the recording of which it may be a split."""
    return _split(file)[0] if _BAG_FILE.search(file) else None


def _split(file: str) -> tuple[str, int]:
    name = _BAG_FILE.sub("", file)
    split = re.fullmatch(r"(.*)_(\d+)", name)
    return (split[1], int(split[2])) if split else (name, -1)


def _bag_files(path: Path, warnings: list[str]) -> list[Path]:
    """The storage files of one recording, with `_10` after `_9`."""
    if not path.exists():
        raise BagError(f"{path} does not exist.")
    if path.is_file() and path.name != "metadata.yaml":
        return [path]
    folder = path if path.is_dir() else path.parent
    splits: dict[str, dict[int, Path]] = {}
    for file in sorted(folder.iterdir(), reverse=True):  # an unpacked copy comes last, and wins
        if file.is_file() and _BAG_FILE.search(file.name) and not file.name.startswith("._"):
            name, number = _split(file.name)
            splits.setdefault(name, {})[number] = file
    if not splits:
        inner = sorted(metadata.parent.name for metadata in folder.glob("*/metadata.yaml"))
        inner = inner or [file.parent.name for file in folder.glob("recording/*.mcap")][:1]  # of a trial, never closed
        if len(inner) == 1:
            return _bag_files(folder / inner[0], warnings)
        hint = f"Name one of the bags in it: {', '.join(inner[:8])}." if inner else "Give the path of a ROS bag."
        raise BagError(f"{folder} holds no .mcap, .db3 or .bag file. {hint}")
    if len(splits) > 1:
        raise BagError(f"{folder} holds several recordings ({', '.join(sorted(splits)[:8])}). Name one of them.")
    (files,) = splits.values()
    if max(files) + 1 > len(files) > 1:
        warnings.append(f"Some splits of the bag are missing: {len(files)} of {max(files) + 1} were found.")
    return [files[number] for number in sorted(files)]
