"""Where the calibrations are written, and how a later run knows those files as Footfall's own."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from footfall.errors import FootfallError, OutputError
from footfall.io.pictures import has_png_mark
from footfall.io.text import read_text, read_yaml
from footfall.io.writing.outputs import Inputs, OutputFiles, Recogniser
from footfall.rigs.config import RigConfig
from footfall.rigs.rig_file import as_text, parse

_SAME_RUN_S = 5.0  # releases up to 2f3e288 marked no picture, and wrote it within this time of its rig file


class RigOutput(OutputFiles):
    """A rig file and its pictures. It may be the `rig_file` that the calibration starts from."""

    def __init__(
        self, path: Path, pictures: Sequence[Path], overwrite: bool, rig_file: Path | None, inputs: Inputs = ()
    ) -> None:
        if path in pictures:
            raise OutputError(f"{path} cannot be the rig file. Give a name such as rig.yaml.")
        self.path, self.pictures = path, pictures
        recognisers: dict[Path, Recogniser] = {path: _is_own_rig_file}
        recognisers |= dict.fromkeys(pictures, partial(_is_own_picture, path))
        super().__init__(recognisers, overwrite, inputs, updated=rig_file, previews=pictures)

    @contextmanager
    def saving(self, config: RigConfig) -> Iterator[list[Path]]:
        """Stages the rig file, and gives the paths at which to draw its pictures. All take their places together."""
        with self.staged() as staging:
            (staging / self.path.name).write_text(as_text(config, self.path.parent), encoding="utf-8")
            yield [staging / picture.name for picture in self.pictures]

    def describe(self) -> list[str]:
        kept = [f"The rig file as it was before: {self.backup}"] if self.backup else []
        return [f"Rig file: {self.path}", *kept, *(f"Picture: {picture}" for picture in self.pictures)]


def laser_picture(out: Path) -> Path:
    return out.parent / f"{out.stem}.png"


def camera_picture(out: Path, number: int) -> Path:
    return out.parent / f"{out.stem}_camera_{number}.png"


def preview_output(out: Path, number: int, inputs: Inputs) -> OutputFiles:
    """A camera's picture alone, from which the user reads pixels for the next attempt."""
    picture = camera_picture(out, number)
    return OutputFiles({picture: partial(_is_own_picture, out)}, inputs=inputs, previews=[picture])


def is_own_lens(path: Path) -> bool:
    """Neither ROS's nor OpenCV's calibration ends with a format's version."""
    with suppress(FootfallError):
        lines = read_text(path).splitlines() or [""]
        return lines[0].startswith("image_width: ") and lines[-1].startswith("format_version: ")
    return False


def _is_own_rig_file(path: Path) -> bool:
    """Footfall would write it again letter for letter. So it has no comment, and nothing else that was typed."""
    with suppress(FootfallError):
        config = parse(read_yaml(path), str(path))
        return bool(config.scanners or config.cameras) and as_text(config) == read_text(path)
    return False


def _is_own_picture(rig_file: Path, picture: Path) -> bool:
    if has_png_mark(picture):
        return True
    return _is_own_rig_file(rig_file) and abs(picture.stat().st_mtime - rig_file.stat().st_mtime) < _SAME_RUN_S
