"""Draws the markers on the frames, to check what the rig finds."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

from footfall.camera.footage import Footage
from footfall.camera.frames import Pixels
from footfall.camera.video import SUFFIXES, video_writer
from footfall.errors import BagError
from footfall.io.folders import check_files_free, staged_file
from footfall.io.pictures import captioned, write_sheet
from footfall.progress import untold
from footfall.treadmill.depth import in_space
from footfall.treadmill.eye import Eye
from footfall.treadmill.subject import MARKERS
from footfall.treadmill.tracker import TreadmillTracker


def write_overlay(footage: Footage, tracker: TreadmillTracker, path: Path) -> None:
    """A video of both views at 30 Hz; or for a PNG, some frames of the first seconds."""
    pairs = _pairs(footage, tracker)
    if path.suffix.lower() not in SUFFIXES:
        return write_sheet([("", view) for pair in islice(pairs, 10, 160, 25) for view in pair], path)
    check_files_free([path], overwrite=False)
    with staged_file(path) as scratch, ExitStack() as stack:
        writer = None
        for first, second in pairs:
            both = np.hstack([first, cv2.resize(second, first.shape[1::-1])])
            writer = writer or stack.enter_context(video_writer(scratch, 30, both))
            writer.write(both)
        if not writer:
            raise BagError("None of the recording's frames can be used.")


def _pairs(footage: Footage, tracker: TreadmillTracker) -> Iterator[list[Pixels]]:
    newest: dict[str, Pixels] = {}
    due_s = None
    for frame in next(footage.trials(untold), ()):
        with suppress(BagError):
            eye = tracker.eyes[frame.topic]
            pixels = eye.source.pixels(frame)
            eye.feed(frame.stamp_s, pixels)
            newest[frame.topic] = _drawn(eye, pixels.copy(), tracker.subject.planes_m)
        if len(newest) == 2:
            due_s = frame.stamp_s if due_s is None else max(due_s, frame.stamp_s - 1)
            while due_s <= frame.stamp_s:
                due_s += 1 / 30
                yield [newest[name] for name in tracker.eyes]


def _drawn(eye: Eye, canvas: Pixels, planes_m: np.ndarray) -> Pixels:
    if eye.alignment:
        for mark in np.rint(eye.alignment.placing.pixels).astype(int).tolist():
            cv2.drawMarker(canvas, mark, (0, 0, 255), cv2.MARKER_SQUARE, 16)
        rows, columns = eye.led
        cv2.rectangle(canvas, (columns.start, rows.start), (columns.stop, rows.stop), (255, 200, 0))
        pixels = eye.alignment.placing.view.project(in_space(eye.places, eye.side * planes_m))
        for name, pixel in zip(MARKERS, pixels, strict=True):
            if np.isfinite(pixel).all():
                u, v = np.rint(pixel).astype(int).tolist()
                cv2.circle(canvas, (u, v), 8, (0, 230, 255), 1, cv2.LINE_AA)
                captioned(
                    canvas,
                    name,
                    (u - 12, v + (22 if name == "heel" else 36)) if name in ("heel", "ball") else (u + 12, v),
                )
    return captioned(canvas, f"{eye.source.name}, frame {eye.frames}", (8, 18))
