"""Where each scanner stands in the scan plane."""

import cmath
import math
from dataclasses import dataclass, replace
from typing import TypeVar

from footfall.core.arrays import Floats, Points
from footfall.errors import RigError
from footfall.sensors.scans.settings import ScannerSettings

MAX_TILT_DEG = 15
_SAME_M, _SAME_RAD = 1e-3, 1e-4  # what a rig file's rounding can change
P = TypeVar("P", complex, Points)


@dataclass(frozen=True)
class Pose:
    position: complex = 0j
    yaw: float = 0.0
    upside_down: bool = False

    @classmethod
    def given(cls, scanner: ScannerSettings) -> "Pose | None":
        """The pose in a rig file, if it has one."""
        if scanner.x_m is None or scanner.y_m is None or scanner.yaw_deg is None:
            return None
        return cls(complex(scanner.x_m, scanner.y_m), math.radians(scanner.yaw_deg), scanner.upside_down)

    def written(self, scanner: ScannerSettings, digits: int = 17) -> ScannerSettings:
        """The scanner's entry in a rig file, with this pose."""
        values = self.position.real, self.position.imag, math.degrees(self.yaw)
        x_m, y_m, yaw_deg = (round(float(value), digits) + 0.0 for value in values)
        return replace(scanner, x_m=x_m, y_m=y_m, yaw_deg=yaw_deg, upside_down=self.upside_down)

    @classmethod
    def from_matrix(cls, matrix: Floats, topic: str) -> "Pose":
        tilt = math.degrees(math.acos(min(abs(matrix[2, 2]), 1)))
        if tilt > MAX_TILT_DEG:
            raise RigError(f"TF has {topic} tilted by {tilt:.0f}°, and legs need a level scan plane.")
        return cls(complex(matrix[0, 3], matrix[1, 3]), math.atan2(matrix[1, 0], matrix[0, 0]), bool(matrix[2, 2] < 0))

    @property
    def quaternion(self) -> list[float]:
        """x, y, z, w. Importing SciPy for this would be a third of the time that a recorder takes to start again."""
        sin, cos = math.sin(self.yaw / 2), math.cos(self.yaw / 2)
        return [cos, sin, 0.0, 0.0] if self.upside_down else [0.0, 0.0, sin, cos]

    def near(self, other: "Pose") -> bool:
        """The same, but for rounding."""
        return abs(self.position - other.position) < _SAME_M and abs(self.bearing(1) - other.bearing(1)) < _SAME_RAD

    def bearing(self, angle: float) -> complex:
        """The unit vector, in the rig's frame, of a beam at the scanner's own `angle`."""
        return cmath.rect(1, self.yaw + (-angle if self.upside_down else angle))

    def to_rig(self, own: P) -> P:
        """Points in the scanner's own frame, in the rig's."""
        return self.position + cmath.rect(1, self.yaw) * (own.conjugate() if self.upside_down else own)

    def to_own(self, points: P) -> P:
        own = (points - self.position) * cmath.rect(1, -self.yaw)
        return own.conjugate() if self.upside_down else own

    def __str__(self) -> str:
        place = f"x {self.position.real:.2f} m, y {self.position.imag:.2f} m, yaw {math.degrees(self.yaw):.1f}°"
        return place + (", upside down" if self.upside_down else "")
