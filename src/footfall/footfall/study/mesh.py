"""A walk as one coloured triangle mesh, in metres with z up, for any viewer of PLY files."""

import cmath
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from footfall.core.arrays import Floats
from footfall.core.extras import open3d

FOOTPRINT_M = 0.26, 0.095, 0.01  # its length, width and height
_PATH_RADIUS_M = 0.005
_SHORTEST_PIECE_M = 0.001  # of a path
_TILE_M, _MARGIN_M, _THICKNESS_M = 0.5, 0.3, 0.01  # of the floor
TILE_RGB = (0.85, 0.85, 0.85), (0.75, 0.75, 0.75)


class WalkMesh:
    def __init__(self) -> None:
        self._o3d = open3d("Export to PLY")
        self._shapes = self._o3d.geometry.TriangleMesh
        self._mesh = self._shapes()

    def add_path(self, points: Floats, colour: Sequence[float]) -> None:
        """A thin tube through these points. It is broken where they are NaN."""
        starts, steps = points[:-1], np.diff(points, axis=0)
        moving = np.linalg.norm(np.nan_to_num(steps), axis=1) > _SHORTEST_PIECE_M
        starts, steps = starts[moving], steps[moving]
        yaw = np.arctan2(steps[:, 1], steps[:, 0])
        aside = np.column_stack([-np.sin(yaw), np.cos(yaw), np.zeros(len(yaw))])
        above = np.cross(steps / np.linalg.norm(steps, axis=1, keepdims=True), aside)
        axes = np.stack([_PATH_RADIUS_M * aside, _PATH_RADIUS_M * above, steps], axis=1)
        self._add(self._shapes.create_cylinder(1, 1, resolution=4, split=1), axes, starts + steps / 2, colour)

    def add_footprint(self, middle: complex, heading: float, colour: Sequence[float]) -> None:
        if cmath.isfinite(middle):
            (length, width, height), cos, sin = FOOTPRINT_M, math.cos(heading), math.sin(heading)
            axes = np.array([[length * cos, length * sin, 0], [-width * sin, width * cos, 0], [0, 0, height]])
            place = np.array([[middle.real, middle.imag, height / 2]])
            self._add(self._shapes.create_cylinder(0.5, 1, split=1), axes[None], place, colour)

    def add_floor(self) -> None:
        """Chequered tiles, for scale, under and beside all that has been added."""
        flat = np.asarray(self._mesh.vertices)[:, :2]
        corners = [(x, y) for x in (-_MARGIN_M, 0, _MARGIN_M) for y in (-_MARGIN_M, 0, _MARGIN_M)]
        cells = np.unique(np.concatenate([np.unique(np.floor((flat + at) / _TILE_M) @ [1, 1j]) for at in corners]))
        for parity, colour in enumerate(TILE_RGB):
            own = _TILE_M * cells[(cells.real + cells.imag) % 2 == parity]
            places = np.column_stack([own.real, own.imag, np.full(len(own), -_THICKNESS_M)])
            axes = np.tile(np.diag([_TILE_M, _TILE_M, _THICKNESS_M]), (len(own), 1, 1))
            self._add(self._shapes.create_box(), axes, places, colour)

    def write(self, path: Path) -> None:
        """Raises OSError."""
        path.touch()  # Open3D does not say why it cannot
        if not self._o3d.io.write_triangle_mesh(str(path), self._mesh):
            raise OSError("Open3D could not finish the file")

    def _add(self, shape: Any, axes: Floats, places: Floats, colour: Sequence[float]) -> None:
        """One copy of the shape at each place. The rows of each copy's `axes` are what its x, y and z become."""
        corners, triangles, utility = np.asarray(shape.vertices), np.asarray(shape.triangles), self._o3d.utility
        vertices = corners @ axes + places[:, None]
        numbers = triangles + len(corners) * np.arange(len(places), dtype=np.int32)[:, None, None]
        if len(places):
            copies = utility.Vector3dVector(vertices.reshape(-1, 3)), utility.Vector3iVector(numbers.reshape(-1, 3))
            self._mesh += self._shapes(*copies).paint_uniform_color(colour)
