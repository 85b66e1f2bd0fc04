"""One person's walk: from two foot tracks to footfalls, passes and turns."""

from dataclasses import dataclass, replace

from footfall.gait.footfalls import Footfall, find_footfalls
from footfall.gait.marks import Pass, Turn, mark
from footfall.gait.settings import GaitSettings
from footfall.gait.tracks import Walker
from footfall.gait.treadmill import belt_velocity, unrolled


@dataclass(frozen=True)
class Walk:
    walker: Walker  # unrolled, if on a treadmill
    footfalls: list[Footfall]
    passes: list[Pass]
    turns: list[Turn]
    belt_velocity: complex  # of the walker over the belt; 0 overground

    @classmethod
    def measure(cls, walker: Walker, settings: GaitSettings) -> "Walk":
        belt = belt_velocity(walker, settings.belt_speed_m_s)
        walker = unrolled(walker, belt)
        footfalls = find_footfalls(walker, settings)
        return cls(walker, footfalls, *mark(footfalls, walker, settings.min_turn_deg), belt)

    @property
    def believable(self) -> bool:
        """Whether the feet took turns and got somewhere, as noise and trembling do not."""
        strides = [footfall for footfall in self.footfalls if footfall.stride_length_m > 0.1]
        return len(strides) >= max(1, len(self.footfalls) // 4) and bool(self.passes or len(strides) >= 4)

    def renumbered(self, person: int) -> "Walk":
        footfalls = [replace(footfall, person=person) for footfall in self.footfalls]
        return replace(self, walker=replace(self.walker, person=person), footfalls=footfalls)
