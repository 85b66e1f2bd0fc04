"""Tells an export of Footfall's, of any release, from a recording or another file of the same format."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from footfall.errors import FootfallError
from footfall.io.bag import Bag
from footfall.io.c3d import read_c3d
from footfall.io.mcap import MAGIC
from footfall.io.writing.outputs import Recogniser
from footfall.study.mesh import TILE_RGB

C3D_MARK = "Footfall"  # in the parameter MANUFACTURER:SOFTWARE
_BAG_TOPICS = {"/tf", "/gait_markers"}
_HEAD_BYTES = 512
_PLY_HEADER = re.compile(
    rb"ply\nformat binary_little_endian 1.0\ncomment Created by Open3D\nelement vertex (\d{1,9})\n"
    rb"(property double [xyz]\n){3}(property uchar \w+\n){3}element face \d+\n[^\n]+\nend_header\n"
)
_PLY_VERTEX_BYTES = 27  # three doubles, and then the colour


def _is_c3d_export(path: Path) -> bool:
    with suppress(FootfallError):
        capture = read_c3d(path)
        return capture.texts("MANUFACTURER:SOFTWARE") == [C3D_MARK] and not capture.analog.size
    return False


def _is_bag_export(path: Path) -> bool:
    """`ros2 bag record` could take the same topics, but names another library in the header."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not (head.startswith(MAGIC) and b"rosbags" in head):
        return False
    with suppress(FootfallError), Bag(path) as bag:
        return bag.topics.keys() == _BAG_TOPICS
    return False


def _is_mesh_export(path: Path) -> bool:
    """Its last vertex is a corner of the chequered floor."""
    with path.open("rb") as file:
        if not (header := _PLY_HEADER.match(file.read(_HEAD_BYTES))):
            return False
        file.seek(header.end() + int(header[1]) * _PLY_VERTEX_BYTES - 3)
        return list(file.read(3)) in np.rint(255 * np.array(TILE_RGB)).tolist()


RECOGNISERS: dict[str, Recogniser] = {".c3d": _is_c3d_export, ".mcap": _is_bag_export, ".ply": _is_mesh_export}
