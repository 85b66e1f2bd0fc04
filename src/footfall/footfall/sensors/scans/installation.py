"""The poses of a set of scanners in one frame, from a rig file or from TF."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from footfall.errors import RigError
from footfall.io.tf import Transforms
from footfall.sensors.scans.poses import Pose
from footfall.sensors.scans.settings import ScannerSettings

RIG_FRAME = "rig"  # unless the rig file or TF names another
_BASE_FRAMES = "base_footprint", "base_link"  # of a walker; the first is on the floor, and the second often is
_SHIN_HEIGHTS_M = 0.1, 0.5


@dataclass
class Installation:
    frame: str
    poses: dict[str, Pose] = field(default_factory=dict)
    settings: dict[str, ScannerSettings] = field(default_factory=dict)
    unknown: list[str] = field(default_factory=list)  # topics that neither the rig file nor TF places
    choices: list[str] = field(default_factory=list)  # what was decided, for the user to check
    notes: list[str] = field(default_factory=list)

    @property
    def scanners(self) -> tuple[ScannerSettings, ...]:
        """As a rig file would list them."""
        return tuple(replace(pose.written(self.settings[topic]), topic=topic) for topic, pose in self.poses.items())


def locate(
    scanners: Mapping[str, ScannerSettings], frames: Mapping[str, str], tf: Transforms, frame: str
) -> Installation:
    """`frames` has the frame of each scanner that has been heard from, by topic. `frame` may be empty."""
    given = {topic: Pose.given(scanner) for topic, scanner in scanners.items()}
    roots = Counter(tf.root(frames[topic]) for topic in sorted(frames))
    setup = Installation(frame or (RIG_FRAME if any(given.values()) or not roots else roots.most_common(1)[0][0]))
    for topic in sorted(frames):
        pose, source = given[topic], "from the rig file"
        matrix = None if pose else tf.pose(frames[topic], setup.frame)
        if not pose and len(scanners) == 1 and (matrix is None or frames[topic] == setup.frame):
            pose, source = (
                Pose(),
                "taken as the origin, and upright (if it hangs upside down, sides are swapped)",
            )
            setup.frame = frames[topic] or "laser"
        elif matrix is not None:
            try:
                pose, source = Pose.from_matrix(matrix, topic), "from TF"
            except RigError as error:
                setup.notes.append(f"{error} It was left out.")
                continue
        if pose:
            setup.poses[topic], setup.settings[topic] = pose, scanners[topic]
            setup.choices.append(f"{topic}: {pose}, {source}")
        else:
            setup.unknown.append(topic)
    return setup


def base_of(frame: str, tf: Transforms) -> str:
    """The walker's base frame to which this one is joined, or else empty."""
    bases = (frame.rpartition("/")[0] + "/" * ("/" in frame) + name for name in _BASE_FRAMES)
    return next((base for base in bases if tf.pose(frame, base) is not None), "")


def locate_on_walker(
    scanners: Mapping[str, ScannerSettings], frames: Mapping[str, str], tf: Transforms
) -> Installation:
    """Each by itself, in the walker's base frame. One with no pose needs none, as long as it is upright."""
    setup = Installation("")
    for topic, frame in sorted(frames.items()):
        base = base_of(frame, tf) or tf.root(frame)
        own = locate({topic: scanners[topic]}, {topic: frame}, tf, base if base != frame else "")
        height_m = 0.0 if (matrix := tf.pose(frame, base)) is None else round(float(matrix[2, 3]), 3)
        if (
            topic in own.poses
            and scanners[topic].height_m is None
            and _SHIN_HEIGHTS_M[0] < height_m < _SHIN_HEIGHTS_M[1]
        ):
            own.settings[topic] = replace(scanners[topic], height_m=height_m)
        setup.frame = setup.frame or own.frame
        setup.poses |= own.poses
        setup.settings |= own.settings
        setup.choices += own.choices
        setup.notes += own.notes
    return setup
