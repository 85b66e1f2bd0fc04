"""Reads and writes pictures."""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from footfall.core.lazy import cv2
from footfall.errors import RecordingError
from footfall.io.depth import MAX_PIXELS

PNG_MARK = {"Software": "Footfall"}  # by which a later run knows its own picture
_COLUMNS = 4


def read_picture(path: Path, flags: int | None = None) -> np.ndarray:
    """The size that its header claims is checked first, which OpenCV cannot do."""
    from PIL import Image

    flags = cv2.IMREAD_COLOR | cv2.IMREAD_IGNORE_ORIENTATION if flags is None else flags
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if math.prod(Image.open(file).size) > MAX_PIXELS:
                raise Image.DecompressionBombError
        pixels = cv2.imdecode(np.fromfile(path, np.uint8), flags)
    except Image.DecompressionBombError:
        raise RecordingError(f"{path} has over {MAX_PIXELS:,} pixels, which is more than a camera's frame.") from None
    except (OSError, ValueError, cv2.error) as error:
        if cause := getattr(error, "strerror", None):
            raise RecordingError(f"{path} cannot be read: {cause}.") from None
        pixels = None
    if pixels is None:
        raise RecordingError(f"{path} is damaged, or is no image.")
    return pixels


def write_png(pixels: np.ndarray, path: Path) -> None:
    """Takes grey or BGR pixels."""
    from PIL import Image, PngImagePlugin

    text = PngImagePlugin.PngInfo()
    for key, value in PNG_MARK.items():
        text.add_text(key, value)
    Image.fromarray(pixels[..., ::-1] if pixels.ndim == 3 else pixels).save(path, "PNG", pnginfo=text)


def has_png_mark(path: Path) -> bool:
    from PIL import Image

    with suppress(OSError, Image.DecompressionBombError), Image.open(path) as picture:
        return all(picture.info.get(key) == value for key, value in PNG_MARK.items())
    return False


def captioned(pixels: np.ndarray, text: str, at: Sequence[int]) -> np.ndarray:
    for u, v, grey in (-1, 0, 0), (1, 0, 0), (0, -1, 0), (0, 1, 0), (0, 0, 255):
        cv2.putText(pixels, text, (at[0] + u, at[1] + v), cv2.FONT_HERSHEY_SIMPLEX, 0.45, (grey,) * 3, 1, cv2.LINE_AA)
    return pixels


def write_sheet(tiles: Sequence[tuple[str, np.ndarray]], path: Path) -> None:
    """A picture with the tiles in rows, each with its caption."""
    if not tiles:
        raise RecordingError("None of the recording's frames can be used.")
    size = tiles[0][1].shape[1::-1]
    images = [captioned(cv2.resize(tile, size), caption, (8, size[1] - 10)) for caption, tile in tiles]
    images += [0 * images[0]] * (-len(images) % _COLUMNS)
    write_png(np.vstack([np.hstack(images[i : i + _COLUMNS]) for i in range(0, len(images), _COLUMNS)]), path)
