"""What a path holds: a bag, a folder of videos or point clouds, or a file from a gait lab's own system."""

from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

from footfall.errors import RecordingError
from footfall.io import tables
from footfall.io.bag import Bag
from footfall.io.c3d import is_c3d
from footfall.io.clouds import CloudFolder, cloud_files
from footfall.sensors.camera import video

RIG_FILE = "rig.yaml"  # a recording's own, in its folder
TRIAL_BAG = "recording"  # the folder of the bag within that of a live trial


class Recording(ExitStack):
    """Use it in a `with` block. Nothing is opened before a rig asks for it."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.is_lab_file = path.is_file() and (path.suffix.lower() in (*tables.SUFFIXES, ".c3d") or _is_c3d(path))
        self.video_folder = None if self.is_lab_file else video_folder(path)
        self.warnings: list[str] = []

    @property
    def is_bag(self) -> bool:
        return not (self.is_lab_file or self.video_folder)

    @property
    def rig_file(self) -> Path:
        """Where its own rig file lies, if it has one."""
        return (self.video_folder or self.path) / RIG_FILE

    @cached_property
    def bag(self) -> Bag:
        bag = self.enter_context(CloudFolder(self.path) if cloud_files(self.path) else Bag(self.path))
        self.warnings = bag.warnings
        return bag

    @cached_property
    def table(self) -> tables.Table | None:
        return tables.Table.read(self.path) if self.path.suffix.lower() in tables.SUFFIXES else None


def video_folder(path: Path) -> Path | None:
    """For a folder of videos with no bag in it, or for one of them."""
    if path.is_dir():
        suffixes = {file.suffix.lower() for file in path.iterdir()}
        return path if suffixes & set(video.SUFFIXES) and not suffixes & {".mcap", ".db3", ".bag"} else None
    return path.parent if path.suffix.lower() in video.SUFFIXES else None


def _is_c3d(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return is_c3d(file.read(2))
    except OSError as error:
        raise RecordingError(f"{path} cannot be read: {error.strerror}.") from None
