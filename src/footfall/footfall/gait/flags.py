"""Flags what is not steady walking, and cuts the rest into passes."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from footfall.core.arrays import known, median, runs
from footfall.gait.footfalls import Footfall, column
from footfall.gait.patterns import DIRECTED_STRIDE_M, flag_patterns
from footfall.gait.tracks import BREAK_S, SIDES, Tracks

LEFT_OUT = "left_out"
FLAGS = {
    "gap": "A foot went unseen for too long during the stride, or as it landed",
    "dropped": "A camera lost three or more frames during the stride",
    "unpaired": "The same foot landed twice in a row, or the step before has no contact",
    "turn": "Part of a change of direction",
    "near_turn": "Within two steps of a turn",
    "stop": "The last step before a pause or a reversal, or a stride that spans one",
    "freezing": "Quick strides that are under a third as long as the person's usual ones, or stepping on the spot",
    "shuffle": "Strides under 0.4 m, by the median of five",
    "tandem": "Heel to toe: steps as long as a shoe and under 0.04 m wide, by the median of five",
    "backward": "The stride goes against the way that the feet point",
    "running": "Both feet are off the ground between steps, by the median of five",
    LEFT_OUT: "A correction leaves out this footfall, or one of the two before it, on which its stride rests",
}
GAITS = "backward", "running"  # these never share a pass or a statistic with walking forward

_MIN_PAUSE_S = 1.2
_MIN_PAUSE_STEPS = 2.2
_UNDER_WAY_STEPS = 0.8  # this long after a contact, the other foot is well on its way
_UNDER_WAY_STRIDES = 0.2  # and has come at least this far
_CLOSING_STEP_SHARE = 0.5  # of that side's median; where the recording ends sooner, so short a step is the last

_TURN_DEG_M = 12.5  # in a step, for each metre of its stride: 25° for each metre walked
_TURN_STEP_DEG = 6, 14  # the bounds of that
_SHORT_TURN_STEPS = 4  # in such a turn, footfalls with no stride count too
_NEAR_TURN_STEPS = 2

_MIN_ONLY_PASS_M = 0.2  # in a walk with no turn or pause
_MIN_PASS_M = 1.0
_MANY_FOOTFALLS = 6
_MIN_PASS_OF_MANY_M = 0.5
_SHORT_STEP_SHARE = 0.7  # of that side's median


@dataclass(frozen=True)
class Turn:
    start_s: float
    end_s: float
    angle_deg: float  # anticlockwise positive
    steps: int


@dataclass(frozen=True)
class Pass:
    """A stretch of walking between turns, stops and times out of view."""

    number: int
    start_s: float
    end_s: float
    distance_m: float
    footfalls: int

    @property
    def speed_m_s(self) -> float:
        return self.distance_m / (self.end_s - self.start_s)


def flag_footfalls(footfalls: list[Footfall], tracks: Tracks, min_turn_deg: float) -> tuple[list[Pass], list[Turn]]:
    """Sets the flags and pass numbers of one person's footfalls."""
    if not any(footfall.has_stride for footfall in footfalls):
        return [], []
    flag_patterns(footfalls, tracks)
    for i, footfall in enumerate(footfalls):
        if footfall.has_stride and (gait := gait_of(footfall)):
            for earlier in footfalls[i - 2 : i]:  # the first two of a stretch have no stride to tell by
                if not earlier.has_stride:
                    earlier.flags.add(gait)
    breaks = _flag_stops(footfalls, tracks) | _flag_reversals(footfalls)
    strides = [i for i, footfall in enumerate(footfalls) if footfall.has_stride]
    breaks |= {k for i, k in pairwise(strides) if gait_of(footfalls[i]) != gait_of(footfalls[k])}
    turns = _flag_turns(footfalls, math.radians(min_turn_deg))
    return number_passes(footfalls, breaks), turns


def gait_of(footfall: Footfall) -> str:
    """One of GAITS, or else empty for walking forward."""
    return next((gait for gait in GAITS if gait in footfall.flags), "")


def usual_step_s(footfalls: list[Footfall]) -> float:
    """Outside of freezing, however long that lasts."""
    timed = [footfall for footfall in footfalls if math.isfinite(footfall.step_time_s)]
    return median(column([f for f in timed if "freezing" not in f.flags] or timed, "step_time_s"))


def pause_s(footfalls: list[Footfall]) -> float:
    """A longer time between two contacts is a pause."""
    return max(_MIN_PAUSE_S, _MIN_PAUSE_STEPS * usual_step_s(footfalls))


def _flag_stops(footfalls: list[Footfall], tracks: Tracks) -> set[int]:
    """Returns the footfalls that come after a pause or an absence."""
    step_s = usual_step_s(footfalls)
    longest_s = pause_s(footfalls)
    end_s = min(float(foot.time_s[-1]) for foot in tracks.feet.values())
    contacts = [*column(footfalls, "contact_s"), end_s]
    breaks = set()
    untimed_s = [s.peak_s for swings in (tracks.swings or {}).values() for s in swings if math.isnan(s.contact_s)]
    for i in range(1, len(contacts)):
        if contacts[i] - contacts[i - 1] > longest_s:
            breaks.add(i)
            unseen_s = min(foot.longest_gap_s(contacts[i - 1], contacts[i]) for foot in tracks.feet.values())
            if unseen_s <= BREAK_S and not any(contacts[i - 1] < s < contacts[i] for s in untimed_s):
                for footfall in footfalls[i - 1 : i + 2]:
                    footfall.flags.add("stop")
    # A recording often ends soon after the walk: by then the other foot would have been well on its way.
    last = footfalls[-1]
    other = tracks.right if last.side == "left" else tracks.left
    moved_m = abs(np.diff(other.at(last.contact_s + step_s * np.array([0, _UNDER_WAY_STEPS])))[0])
    own_m = [footfall.step_length_m for footfall in footfalls if footfall.has_stride and footfall.side == last.side]
    closing = math.isnan(moved_m) and last.step_length_m < _CLOSING_STEP_SHARE * median(np.array(own_m or [0]))
    if closing or moved_m < _UNDER_WAY_STRIDES * median(known(column(footfalls, "stride_length_m"))):
        last.flags.add("stop")
    return breaks


def _flag_reversals(footfalls: list[Footfall]) -> set[int]:
    """Returns the footfalls that begin to go the other way. The body has to stop for that."""
    directed = [i for i, footfall in enumerate(footfalls) if footfall.stride_length_m > DIRECTED_STRIDE_M]
    reversals = [(i, k) for i, k in pairwise(directed) if footfalls[i].backward != footfalls[k].backward]
    for last, first in reversals:
        for footfall in footfalls[last : first + 2]:
            footfall.flags.add("stop")
    return {i for last, first in reversals for i in (last + 1, first)}


def _flag_turns(footfalls: list[Footfall], min_turn: float) -> list[Turn]:
    """A turn is a run of strides whose direction keeps changing, by 25° a metre or so."""
    indices = [i for i, footfall in enumerate(footfalls) if footfall.stride_length_m > DIRECTED_STRIDE_M]
    strides = [footfalls[i] for i in indices]
    facing = column(strides, "progression") + math.pi * column(strides, "backward")
    change = np.angle(np.exp(1j * np.diff(facing)))
    limit_deg = np.clip(_TURN_DEG_M * column(strides, "stride_length_m")[1:], *_TURN_STEP_DEG)
    turning = np.abs(change) > np.minimum(np.radians(limit_deg) * np.diff(indices), min_turn)
    turning[1:-1] |= turning[:-2] & turning[2:] & (change[:-2] * change[2:] > 0)  # people turn more on one foot
    turns = []
    for start, end in runs(turning):
        angle = float(change[start:end].sum())
        if np.ptp(np.cumsum([0, *change[start:end]])) < min_turn:
            continue
        first, last = indices[start] + 1, indices[end]
        short = last - first <= _SHORT_TURN_STEPS
        # The first stride in the new direction starts in the turn, but its footfall lies beyond it.
        inside = [f for f in footfalls[first : max(last, first + 1)] if f.has_stride or short]
        for footfall in footfalls[max(first - _NEAR_TURN_STEPS, 0) : last + _NEAR_TURN_STEPS]:
            footfall.flags.add("turn" if any(footfall is other for other in inside) else "near_turn")
        start_s, end_s = footfalls[first - 1].contact_s, footfalls[last].contact_s
        turns.append(Turn(start_s, end_s, math.degrees(angle), last - first + 1))
    for footfall in footfalls:
        if "turn" in footfall.flags:
            footfall.flags.discard("near_turn")
    return turns


def number_passes(footfalls: list[Footfall], breaks: set[int]) -> list[Pass]:
    groups: list[list[Footfall]] = [[]]
    for i, footfall in enumerate(footfalls):
        if i in breaks or "turn" in footfall.flags:
            groups.append([])
        if "turn" not in footfall.flags:
            groups[-1].append(footfall)
    passes: list[Pass] = []
    for group in map(_trimmed, groups):
        strides = [footfall for footfall in group[2:] if footfall.has_stride]
        if not strides:
            continue
        # Each step counts along the line of progression, so neither step width nor a gentle bend adds error.
        contacts = column(group, "contact_s")
        lines = np.interp(contacts[1:], column(strides, "contact_s"), np.unwrap(column(strides, "progression")))
        steps = np.diff([footfall.place for footfall in group]) * np.exp(-1j * lines)
        distance = float(steps.real.sum())
        least_m = _MIN_PASS_OF_MANY_M if len(group) >= _MANY_FOOTFALLS else _MIN_PASS_M
        if distance >= (_MIN_ONLY_PASS_M if len(groups) == 1 else least_m):
            passes.append(Pass(len(passes) + 1, float(contacts[0]), float(contacts[-1]), distance, len(group)))
            for footfall in group:
                footfall.pass_number = len(passes)
    return passes


def _trimmed(group: list[Footfall]) -> list[Footfall]:
    """Without the short steps at either end that belong to a turn or a stop."""
    usual = {side: [f.step_length_m for f in group[1:] if f.has_stride and f.side == side] for side in SIDES}

    def short(footfall: Footfall) -> bool:
        limit_m = _SHORT_STEP_SHARE * median(np.array(usual[footfall.side] or [0]))
        return bool(footfall.flags & {"near_turn", "stop"}) and footfall.step_length_m < limit_m

    while len(group) > 3 and short(group[-1]):
        group = group[:-1]
    while len(group) > 3 and short(group[1]):
        group = group[1:]
    return group
