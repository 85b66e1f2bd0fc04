"""The treadmill rig, fed one frame at a time. Of a frame it keeps 300 bytes, and no image."""

from collections.abc import Sequence

import numpy as np

from footfall.arrays import Floats, unit
from footfall.camera.footage import Source
from footfall.camera.frames import ColourFrame
from footfall.errors import BagError
from footfall.treadmill.alignment import sides_of, why_unaligned
from footfall.treadmill.depth import in_space
from footfall.treadmill.eye import Eye, Take
from footfall.treadmill.settings import TreadmillSettings
from footfall.treadmill.subject import HIP, KNEE, MARKERS, THIGH, Subject


class TreadmillTracker:
    def __init__(self, sources: Sequence[Source], listed: bool, settings: TreadmillSettings) -> None:
        self.subject, self.eyes = Subject.load(settings.subject), dict[str, Eye]()
        for source, side in zip(sources, sides_of(sources, listed), strict=True):
            source.lens()
            self.eyes[source.name] = Eye(source, side, self.subject, settings)

    @property
    def facing(self) -> int:
        return next(iter(self.eyes.values())).facing

    def pose(self) -> Floats:
        """The newest markers in the treadmill's frame, by side: unsynchronised, unfiltered, and with a rough hip."""
        pose = np.full((2, len(MARKERS), 3), np.nan)
        for eye in self.eyes.values():
            places, thigh = eye.places.copy(), complex(eye.places[THIGH] - eye.places[KNEE])
            places[HIP] = places[KNEE] + unit(thigh) * self.subject.size("thigh_m")
            pose[int(eye.side != self.facing)] = in_space(places, eye.side * self.subject.planes_m)
        return pose

    def feed(self, frame: ColourFrame) -> None:
        """Raises BagError for a frame that cannot be used, and RigError for swapped cameras."""
        eye = self.eyes[frame.topic]
        eye.feed(frame.stamp_s, eye.source.pixels(frame))

    def takes(self) -> list[Take]:
        """Of the cameras that have seen something since the last time."""
        return [take for eye in self.eyes.values() if (take := eye.take())]

    def check_aligned(self) -> None:
        """Raises BagError for a camera whose pose was never found."""
        unaligned = [name for name, eye in self.eyes.items() if not eye.alignment]
        if problem := " ".join(self.problem(name) or f"{name} sent no frames." for name in unaligned):
            raise BagError(problem)

    def problem(self, name: str) -> str:
        eye = self.eyes[name]
        return why_unaligned(name, eye.most_blobs) if eye.frames and not eye.alignment else ""
