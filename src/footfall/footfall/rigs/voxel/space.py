"""The room as voxels, and the part of it that lies within every silhouette."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, product

import cv2
import numpy as np

from footfall.core.arrays import Floats, Indices
from footfall.errors import RigError
from footfall.io.camera import Intrinsics
from footfall.sensors.camera.view import View

HEIGHT_M = 2.0
MAX_VOXELS = 12_000_000
_BLOCK = 4  # voxels along the edge of a coarse one
_TILE = 16  # voxels along the edge of a square of floor, whose pixels are worked out together in a few milliseconds
_LEAST_FLOOR_M2 = 1.0
_LEAST_ANGLE_SIN = np.sin(np.radians(20))  # between two cameras' lines of sight
_PERSON_M = 1.6  # a camera must see from the floor up to here
_MARGIN_M = 0.2  # around the usable floor


@dataclass(frozen=True)
class Volume:
    """A box of the room."""

    corner: Indices  # its first voxel
    filled: np.ndarray  # by x, y and z


class Space:
    """Each voxel's pixel in each camera is worked out once. Carving is then a look-up, first coarse and then fine.

    The fine tables are filled tile by tile, where someone first stands. The whole room would hold up a live node for
    seconds.
    """

    def __init__(self, views: Sequence[View], low: Floats, high: Floats, voxel_m: float) -> None:
        self.views, self.voxel_m, self.origin = views, voxel_m, np.append(low, 0.0)
        self.shape = _BLOCK * np.ceil(np.append(high - low, HEIGHT_M) / voxel_m / _BLOCK).astype(int)
        if self.shape.prod() > MAX_VOXELS:
            raise RigError(
                f"The cameras' common view takes {self.shape.prod():,} voxels. Lower reach_m, or raise voxel_m."
            )
        self._coarse = [self._table(view, np.indices(self.shape // _BLOCK), _BLOCK) for view in views]
        self._coarse_covered = _twice_seen(self._coarse)
        self._fine = [np.empty(self.shape, np.int32) for _ in views]
        self._fine_covered = np.empty(self.shape, bool)
        self._ready_tiles: set[tuple[int, int]] = set()

    @classmethod
    def seen_by(cls, views: Sequence[View], reach_m: float, voxel_m: float) -> "Space":
        """The newest is kept, since the recordings of one home share it."""
        return _kept(tuple((view.name, view.camera, tuple(view.pose.flat)) for view in views), reach_m, voxel_m)

    @classmethod
    def _over_floor(cls, views: Sequence[View], reach_m: float, voxel_m: float) -> "Space":
        """That on which two cameras see a standing person whole, from different sides."""
        axis, cell_m2 = np.arange(-reach_m, reach_m, step=0.1), 0.01
        middle = np.mean([view.position[:2] for view in views], axis=0)
        floor = middle + np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
        feet, heads = (np.pad(floor, ((0, 0), (0, 1)), constant_values=z) for z in (0, _PERSON_M))
        rays = np.array([(floor - view.position[:2]) @ [1, 1j] for view in views])
        in_view = [view.inside(view.project(feet)) & view.inside(view.project(heads)) for view in views]
        whole = np.array(in_view) & (np.abs(rays) < reach_m)
        pairs = list(combinations(range(len(views)), 2))
        shared = [whole[a] & whole[b] for a, b in pairs]
        apart = np.abs([np.sin(np.angle(rays[a] * rays[b].conj())) for a, b in pairs]) > _LEAST_ANGLE_SIN
        usable = floor[np.any(np.logical_and(shared, apart), axis=0)]
        if len(usable) * cell_m2 < _LEAST_FLOOR_M2:
            names = " and ".join(view.name for view in views)
            if np.any(shared, axis=0).sum() * cell_m2 > _LEAST_FLOOR_M2:
                raise RigError(
                    f"{names} look along nearly one line. Mount them so that their views cross at right angles."
                )
            raise RigError(
                f"The views of {names} do not overlap where a person would be seen whole. Check their poses."
            )
        return cls(views, usable.min(axis=0) - _MARGIN_M, usable.max(axis=0) + _MARGIN_M, voxel_m)

    def places(self, indices: Indices) -> Floats:
        """The centres of voxels, with x, y and z along the last axis."""
        return np.asarray(self.origin + (indices + 0.5) * self.voxel_m)

    def carve(self, masks: Sequence[np.ndarray | None]) -> Volume | None:
        """The box around all that every camera with a mask sees as filled. A camera has no say outside its view."""
        given = [(i, mask) for i, mask in enumerate(masks) if mask is not None]
        rough = self._coarse_covered.copy()
        for i, mask in given:
            rough &= _flat(_spread(mask)).take(self._coarse[i])
        if not rough.any():
            return None
        spans = [np.flatnonzero(rough.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
        box = tuple(slice(_BLOCK * max(span[0] - 1, 0), _BLOCK * (span[-1] + 2)) for span in spans)
        self._fill_tiles(box)
        filled = self._fine_covered[box].copy()
        for i, mask in given:
            filled &= _flat(mask).take(self._fine[i][box])
        return Volume(np.array([edge.start for edge in box]), filled)

    def _fill_tiles(self, box: tuple[slice, ...]) -> None:
        starts = (
            range(edge.start // _TILE * _TILE, min(edge.stop, size), _TILE)
            for edge, size in zip(box[:2], self.shape[:2], strict=True)
        )
        for x, y in set(product(*starts)) - self._ready_tiles:
            tile = np.s_[x : x + _TILE, y : y + _TILE]
            indices = np.indices(self._fine_covered[tile].shape) + np.reshape([x, y, 0], (3, 1, 1, 1))
            for view, table in zip(self.views, self._fine, strict=True):
                table[tile] = self._table(view, indices, 1)
            self._fine_covered[tile] = _twice_seen([table[tile] for table in self._fine])
            self._ready_tiles.add((x, y))

    def _table(self, view: View, indices: Indices, block: int) -> Indices:
        """For blocks of voxels: their places in the flattened mask, which is shrunk as much; −1 outside the view."""
        centres = self.origin + (np.moveaxis(indices, 0, -1) + 0.5) * block * self.voxel_m
        pixels = view.project(centres.astype(np.float32, order="C"))
        u, v = np.moveaxis(np.nan_to_num(pixels + 0.5).astype(np.int32) // block, -1, 0)
        width = -(-view.camera.width // block)
        return np.asarray(np.where(view.inside(pixels), v * width + u, -1), np.int32)


@lru_cache(maxsize=1)
def _kept(cameras: tuple[tuple[str, Intrinsics, tuple[float, ...]], ...], reach_m: float, voxel_m: float) -> Space:
    views = [View(name, camera, np.reshape(pose, (4, 4))) for name, camera, pose in cameras]
    return Space._over_floor(views, reach_m, voxel_m)


def _twice_seen(tables: list[Indices]) -> np.ndarray:
    return np.asarray(sum((table >= 0).astype(np.uint8) for table in tables) >= 2)


def _flat(mask: np.ndarray) -> np.ndarray:
    return np.append(mask.view(bool), True)


def _spread(mask: np.ndarray) -> np.ndarray:
    """Shrunk, and grown by about a coarse voxel, so that no limb falls between their centres."""
    return np.asarray(cv2.dilate(mask, np.ones((15, 15), np.uint8))[::_BLOCK, ::_BLOCK])
