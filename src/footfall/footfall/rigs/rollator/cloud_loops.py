"""The loops over a frame's pixels that find the feet and part them. `cloud_loops.pyx` has the same in C.

Images and points are `float32`. Points are rows of x, y and z, and `pixel` has their places in the flattened image.
"""

import math

import numpy as np

from footfall.core.arrays import Floats, Indices
from footfall.core.lazy import cv2
from footfall.rigs.rollator.pixels import image_of, over_camera

Span = tuple[float, float]
Box = tuple[float, float, float]  # about a tip: from so far behind it to so far, and so far to either side

_SQUARE = np.ones((3, 3), np.uint8)
_CROSS = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 0]], np.uint8)
_FAR_M = np.float32(99)


def holes_filled(depth: Floats, rays: Floats, up: Floats, lowest_m: float, kernel: Floats, spread_m: float) -> Floats:
    """With the weighted mean of what is near and so high over the camera, unless that is spread more widely."""
    raised = ((depth > 0) & (over_camera(depth, rays, up) > lowest_m)).astype(np.float32)
    weight, total, squares = (
        cv2.sepFilter2D(image, -1, kernel, kernel) for image in (raised, raised * depth, raised * depth * depth)
    )
    holes = (depth == 0) & (weight > kernel[0])
    mean = total[holes] / weight[holes]
    mended = depth.copy()
    mended[holes] = mean * (squares[holes] / weight[holes] - mean**2 < spread_m**2)
    return mended


def raised_pixels(depth: Floats, rays: Floats, up: Floats, heights_m: Span, own: Floats, own_m: float) -> Indices:
    """Those at these heights over the camera, but for specks and for those within `own_m` of the depth in `own`."""
    height = over_camera(depth, rays, up)
    wanted = (cv2.absdiff(depth, own) > own_m) & (depth > 0) & (height > heights_m[0]) & (height < heights_m[1])
    left, top, columns, rows = cv2.boundingRect(wanted.view(np.uint8))
    if rows:
        box = wanted[max(top - 1, 0) : top + rows + 1, max(left - 1, 0) : left + columns + 1].view(np.uint8)
        box &= np.asarray(cv2.dilate(cv2.morphologyEx(box, cv2.MORPH_OPEN, _CROSS), _SQUARE), np.uint8)
    return np.asarray(wanted.ravel().nonzero()[0])


def on_floor(
    pixel: Indices, depth: Floats, rays: Floats, axes: Floats, height_m: float, lane_m: Span, angle: float
) -> tuple[Floats, Floats, Indices]:
    """The points, areas and pixels of those in the lane, which reaches so far back and aside."""
    z = depth.take(pixel)
    points = axes.astype(np.float32) @ rays.reshape(3, -1).take(pixel, axis=1)
    points *= z
    points[2] += height_m
    keep = (np.abs(points[0] + lane_m[0] / 2) < lane_m[0] / 2) & (np.abs(points[1]) < lane_m[1])
    if not keep.all():
        points, z, pixel = points.compress(keep, axis=1), z[keep], pixel[keep]
    return points, np.square(angle * z), pixel


def fronts(
    points: Floats, area: Floats, cell_m: float, band_m: float, clear: tuple[int, int], boxes: Indices
) -> list[tuple[complex, list[float]]]:
    """The cells of the band with nothing in so many rows ahead and columns aside, and the area in each box about them.

    A box is its layer, 0 for the band and 1 for what is above; and its rows and columns, of which the last are outside.
    """
    # The grid covers only the points. Its rows run backwards, and the upper layer lies below the band.
    cells = np.floor(points[:2] * (np.array([[-1], [1]], np.float32) / np.float32(cell_m))).astype(np.int32)
    (first_row, first_column), (last_row, last_column) = cells.min(axis=1).tolist(), cells.max(axis=1).tolist()
    height, width = last_row - first_row + 1, last_column - first_column + 1
    cell = (cells[0] - first_row + (points[2] >= band_m) * np.int32(height)) * width + (cells[1] - first_column)
    areas = np.asarray(np.bincount(cell, area, 2 * height * width), float).reshape(2 * height, width)
    foremost, ahead = areas[:height] > 0, np.ones((clear[0], 2 * clear[1] + 1), np.uint8)
    foremost[1:] &= cv2.dilate(foremost.view(np.uint8), ahead, anchor=(clear[1], clear[0] - 1))[:-1] == 0
    rows, columns = np.divmod(foremost.ravel().nonzero()[0], width)

    edges = boxes.T[:, :, None]
    down = np.minimum(np.maximum(rows + edges[1:3], 0), height) + edges[0] * height
    across = np.minimum(np.maximum(columns + edges[3:], 0), width)
    corners = cv2.integral(areas).take(down[:, None] * (width + 1) + across)
    strips = corners[1] - corners[0]
    places = cell_m * (1j * (first_column + columns + 0.5) - (first_row + rows + 0.5))
    return list(zip(places.tolist(), (strips[1] - strips[0]).T.tolist(), strict=True))


def regions(points: Floats, pixel: Indices, depth: Floats, top_m: float, step_m: float) -> Indices:
    """For each point, the number of its connected region; 0 above `top_m`, and on the far side of a step in depth."""
    labels, band = np.zeros(len(pixel), np.intp), (points[2] < top_m).nonzero()[0]
    if len(band):
        image, within, depth = image_of(pixel.take(band), depth)
        if math.isfinite(step_m):
            depth = np.where(image, depth, _FAR_M)
            image &= depth - cv2.erode(depth, _CROSS) < step_m
        labels[band] = cv2.connectedComponents(image, connectivity=4, ltype=cv2.CV_16U)[1].take(within)
    return labels


def region_at(points: Floats, labels: Indices, tip: complex, seed: Box, near: Box) -> tuple[int, Indices]:
    """The region that holds most of the `seed`, and its points that are `near`."""
    behind, aside = np.float32(tip.real) - points[0], np.abs(points[1] - np.float32(tip.imag))
    seeded, close = (
        (behind > least_m) & (behind < most_m) & (aside < aside_m) for least_m, most_m, aside_m in (seed, near)
    )
    label = int(np.bincount(labels[seeded], minlength=2)[1:].argmax()) + 1
    return label, ((labels == label) & close).nonzero()[0]


def cheapest_path(cost: Floats) -> list[int]:
    """Its column in each row. From one row to the next it goes at most one column aside."""
    totals = np.pad(cost, ((0, 0), (1, 1)), constant_values=np.inf)
    for before, row in zip(totals, totals[1:, 1:-1], strict=False):
        row += np.minimum(before[1:-1], np.minimum(before[2:], before[:-2]))
    path = [int(totals[-1].argmin())]
    for sums in totals[-2::-1].tolist():
        path.append(min(path[-1] - 1, path[-1], path[-1] + 1, key=sums.__getitem__))
    return [column - 1 for column in reversed(path)]
