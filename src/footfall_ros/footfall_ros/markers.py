"""What RViz shows. Each array replaces the one before it, so the number of markers stays bounded."""

import math
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from scipy.ndimage import median_filter
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from footfall.arrays import Points
from footfall.gait.footfalls import Footfall
from footfall.gait.live import LiveWalk
from footfall.gait.tracks import SIDES, Feet
from footfall.io.scan import Scan
from footfall.laser.poses import Pose

_COLOURS = {"left": (0.9, 0.3, 0.22), "right": (0.2, 0.55, 0.9), "plain": (0.9, 0.9, 0.9), "scanner": (0.95, 0.75, 0.2)}
_TRAIL_SAMPLES = 150


def point(place: complex, z: float = 0.0) -> Point:
    return Point(x=float(place.real), y=float(place.imag), z=z)


def cloud(header: Header, places: Points) -> PointCloud2:
    fields = [PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1) for i, name in enumerate("xyz")]
    message = PointCloud2(header=header, height=1, width=len(places), fields=fields, point_step=12, is_dense=True)
    message.row_step = 12 * len(places)
    message.data.frombytes(np.column_stack([places.real, places.imag, 0 * places.real]).astype("<f4").tobytes())
    return message


class _Drawing:
    def __init__(self, header: Header) -> None:
        self.array = MarkerArray(markers=[Marker(header=header, action=Marker.DELETEALL)])
        self._header = header

    def add(
        self, group: str, kind: int, size: tuple[float, ...], colour: str, alpha: float = 1.0, **more: Any
    ) -> Marker:
        x, y, z = map(float, size)
        r, g, b = _COLOURS[colour]
        marker = Marker(header=self._header, ns=group, id=len(self.array.markers), type=kind, **more)
        marker.scale, marker.color = Vector3(x=x, y=y, z=z), ColorRGBA(r=r, g=g, b=b, a=alpha)
        self.array.markers.append(marker)
        return marker

    def text(self, group: str, text: str, place: complex, z: float) -> None:
        # RViz makes a space as wide as scale.x, in metres.
        self.add(group, Marker.TEXT_VIEW_FACING, (0.07, 0, 0.2), "plain", text=text).pose.position = point(place, z)


def scanners(frame: str, views: list[tuple[Pose, Scan]]) -> MarkerArray:
    """Each scanner, and the outline of what it can see."""
    drawing = _Drawing(Header(frame_id=frame))
    for pose, scan in views:
        drawing.add("scanners", Marker.CYLINDER, (0.14, 0.14, 0.14), "scanner").pose.position = point(
            pose.position, 0.07
        )
        drawing.text("scanners", scan.topic, pose.position, 0.4)
        angles = scan.angles
        sectors = np.array_split(np.arange(len(angles)), min(len(angles), 90))
        # The median over several sectors passes over whoever stands in view.
        reach = median_filter([min(np.median(scan.ranges[s]), 10.0) for s in sectors], 13, mode="nearest")
        rim = [pose.position + reach[i] * pose.bearing(float(angles[s].mean())) for i, s in enumerate(sectors)]
        apex = [pose.position] if np.ptp(angles) < math.radians(350) else rim[:1]
        outline = [point(place) for place in (*apex, *rim, *apex)]
        drawing.add("fields of view", Marker.LINE_STRIP, (0.015, 0, 0), "scanner", 0.4, points=outline)
    return drawing.array


def gait(header: Header, people: list[tuple[Feet, LiveWalk, str]], footfalls: Iterable[Footfall]) -> MarkerArray:
    """Footprints, and each person's feet, trails and figures."""
    drawing = _Drawing(header)
    for footfall in footfalls:
        size = (0.25, 0.09, 0.01) if footfall.has_stride else (0.1, 0.1, 0.01)
        pose = drawing.add("footprints", Marker.CYLINDER, size, footfall.side, 0.35 if footfall.flags else 0.9).pose
        yaw = footfall.progression if footfall.has_stride else 0.0
        pose.position = point(footfall.place)
        pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    for feet, walk, figures in people:
        for side, place, seen in zip(SIDES, (feet.left, feet.right), (feet.left_seen, feet.right_seen), strict=True):
            drawing.add("feet", Marker.CYLINDER, (0.1, 0.1, 0.3), side, 1.0 if seen else 0.3).pose.position = point(
                place, 0.15
            )
            trail = [point(past, 0.02) for _, past in islice(reversed(walk.samples[side]), 0, _TRAIL_SAMPLES, 3)]
            if len(trail) > 1:
                drawing.add("trails", Marker.LINE_STRIP, (0.015, 0, 0), side, 0.7, points=trail)
        drawing.text("figures", f"Person {feet.person}\n{figures}".strip(), (feet.left + feet.right) / 2, 1.2)
    return drawing.array
