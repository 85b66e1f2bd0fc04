"""Draws the markers on the frames, to check what the rig finds."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

from footfall.errors import BagError
from footfall.io.pictures import captioned, write_sheet
from footfall.rigs.treadmill.depth import in_space
from footfall.rigs.treadmill.detector import TreadmillDetector
from footfall.rigs.treadmill.markers import MarkerTracker
from footfall.rigs.treadmill.subject import MARKERS
from footfall.sensors.camera.footage import Footage
from footfall.sensors.camera.frames import Pixels
from footfall.sensors.camera.video import SUFFIXES, video_writer


def write_overlay(footage: Footage, detector: TreadmillDetector, path: Path) -> None:
    """A video of both views at 30 Hz; or for a PNG, some frames of the first seconds."""
    pairs = _pairs(footage, detector)
    if path.suffix.lower() not in SUFFIXES:
        return write_sheet([("", view) for pair in islice(pairs, 10, 160, 25) for view in pair], path)
    with ExitStack() as stack:
        writer = None
        for first, second in pairs:
            both = np.hstack([first, cv2.resize(second, first.shape[1::-1])])
            writer = writer or stack.enter_context(video_writer(path, 30, both))
            writer.write(both)
        if not writer:
            raise BagError("None of the recording's frames can be used.")


def _pairs(footage: Footage, detector: TreadmillDetector) -> Iterator[list[Pixels]]:
    newest: dict[str, Pixels] = {}
    due_s = None
    for frame in next(footage.frames.trials(), ()):
        with suppress(BagError):
            camera = detector.cameras[frame.topic]
            pixels = camera.source.pixels(frame)
            camera.update(frame.stamp_s, pixels)
            newest[frame.topic] = _drawn(camera, pixels.copy(), detector.subject.planes_m)
        if len(newest) == 2:
            due_s = frame.stamp_s if due_s is None else max(due_s, frame.stamp_s - 1)
            while due_s <= frame.stamp_s:
                due_s += 1 / 30
                yield [newest[name] for name in detector.cameras]


def _drawn(camera: MarkerTracker, canvas: Pixels, planes_m: np.ndarray) -> Pixels:
    if camera.alignment:
        for mark in np.rint(camera.alignment.pose_fit.pixels).astype(int).tolist():
            cv2.drawMarker(canvas, mark, (0, 0, 255), cv2.MARKER_SQUARE, 16)
        rows, columns = camera.led
        cv2.rectangle(canvas, (columns.start, rows.start), (columns.stop, rows.stop), (255, 200, 0))
        pixels = camera.alignment.pose_fit.view.project(in_space(camera.places, camera.side * planes_m))
        for name, pixel in zip(MARKERS, pixels, strict=True):
            if np.isfinite(pixel).all():
                u, v = np.rint(pixel).astype(int).tolist()
                cv2.circle(canvas, (u, v), 8, (0, 230, 255), 1, cv2.LINE_AA)
                below = {"heel": (u - 12, v + 22), "ball": (u - 12, v + 36)}  # or they would cover each other
                captioned(canvas, name, below.get(name, (u + 12, v)))
    return captioned(canvas, f"{camera.source.name}, frame {camera.frames}", (8, 18))
