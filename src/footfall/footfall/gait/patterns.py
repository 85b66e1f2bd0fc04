"""Flags the ways of getting along that are not ordinary walking."""

from itertools import pairwise

import numpy as np

from footfall.core.arrays import Floats, Mask, known, median, runs
from footfall.gait.footfalls import Footfall, column
from footfall.gait.tracks import Tracks

DIRECTED_STRIDE_M = 0.12  # the direction of a shorter one is not used
_WINDOW = np.arange(-2, 3)  # of strides

_RUNNING_M_S = 1.3  # at less, or with slower strides, a flight is an error of timing
_RUNNING_STRIDE_S = 0.95
_MIN_RUNNING_STRIDES = 4  # in a row, unless the trial has no others

_USUAL_SHARE = 0.7  # of the longest strides that the person keeps up
_FREEZING_SHORTER_RATIO = 3
_FREEZING_TIME_SHARE = 0.9
_MIN_FREEZING_STRIDES = 3
_TREMBLING_STRIDE_M, _TREMBLING_STRIDE_S = 0.15, 0.8  # shorter and quicker than anyone's usual ones
_ON_THE_SPOT_RATIO = 8  # strides so much shorter than usual make no headway, at any cadence
_MIN_ON_THE_SPOT_STRIDES = 8  # more than a turn or a stop takes
_FREEZING_LULL_S = 3.0  # within an episode, in which steps were too small to be found

_SHUFFLE_STRIDE_M = 0.4
_TANDEM_WIDTH_M = 0.04
_TANDEM_STEPS_M = 0.19, 0.33  # an adult's shoe, and up to three fingers' breadth
_TOE_TO_TIP_M = 0.08  # a toe marker lies up to this far behind the tip
_TANDEM_SLACK_M = 0.03


def flag_patterns(footfalls: list[Footfall], tracks: Tracks) -> None:
    strides = [footfall for footfall in footfalls if footfall.has_stride]
    running, frozen = _running(strides), np.zeros(len(strides), bool)
    for start, end in _freezes(strides, running):
        frozen[start:end] = True
        for footfall in footfalls:  # also those that have no stride, since a tiny step was missed
            if strides[start].contact_s < footfall.contact_s < strides[end - 1].contact_s:
                footfall.flags.add("freezing")
    tandem = _tandem(strides, tracks)
    length = column(strides, "stride_length_m")
    shuffle = (_running_median(length) < _SHUFFLE_STRIDE_M) & ~_widened(frozen | tandem)
    for flag, mask in ("running", running), ("freezing", frozen), ("tandem", tandem), ("shuffle", shuffle):
        for i in np.flatnonzero(_widened(mask)):  # the strides into and out of it are not steady either
            strides[i].flags.add(flag)
    backward = column(strides, "backward")
    for i in np.flatnonzero(np.where(length > DIRECTED_STRIDE_M, backward, (_running_median(backward) > 0) & ~frozen)):
        strides[i].flags.add("backward")


def _usual_strides(strides: list[Footfall]) -> list[Footfall]:
    """The longest that the person keeps up. The commonest may be those of a long freeze."""
    length = column(strides, "stride_length_m")
    return [strides[i] for i in np.flatnonzero(length >= _USUAL_SHARE * _running_median(length).max())]


def _running_median(values: Floats) -> Floats:
    """Mirrored at the ends. NaN where the window has one."""
    period = max(2 * len(values) - 2, 1)
    places = (np.arange(len(values))[:, None] + _WINDOW) % period
    ordered = np.sort(values[np.minimum(places, period - places)])
    return np.where(np.isnan(ordered[:, -1]), np.nan, ordered[:, len(_WINDOW) // 2])


def _widened(mask: Mask) -> Mask:
    """By one to either side."""
    return np.convolve(mask, [True] * 3)[1:-1]


def _running(strides: list[Footfall]) -> Mask:
    """A foot leaves before the other lands. A short stance alone may be a painful leg's."""
    time = column(strides, "stride_time_s")
    flight_s = column(strides, "swing_s") - column(strides, "step_time_s")
    timed = np.flatnonzero(np.isfinite(flight_s) & ["gap" not in stride.flags for stride in strides])
    running = np.zeros(len(strides), bool)
    if len(timed):
        flying = np.interp(np.arange(len(strides)), timed, _running_median(flight_s[timed])) > 0
        quick = (time < _RUNNING_STRIDE_S) & (column(strides, "stride_speed_m_s") > _RUNNING_M_S)
        for start, end in runs(flying & quick):
            running[start:end] = end - start >= min(_MIN_RUNNING_STRIDES, len(strides))
    return running


def _freezes(strides: list[Footfall], running: Mask) -> list[tuple[int, int]]:
    """The first stride of each episode, and the one after its last."""
    if running.all():
        return []
    usual = _usual_strides([strides[i] for i in np.flatnonzero(~running)])
    usual_m, usual_s = (median(column(usual, name)) for name in ("stride_length_m", "stride_time_s"))
    length, time, contact_s = (column(strides, name) for name in ("stride_length_m", "stride_time_s", "contact_s"))
    short = length < usual_m / _FREEZING_SHORTER_RATIO
    trembling = (length < _TREMBLING_STRIDE_M) & (time < _TREMBLING_STRIDE_S)
    quick = short & (time < _FREEZING_TIME_SHARE * usual_s) | trembling
    on_the_spot = (length < usual_m / _ON_THE_SPOT_RATIO) & (time < usual_s / _FREEZING_TIME_SHARE)
    frozen = np.zeros(len(strides), bool)
    for mask, least in (quick, _MIN_FREEZING_STRIDES), (on_the_spot, _MIN_ON_THE_SPOT_STRIDES):
        for start, end in runs(mask):
            frozen[start:end] |= end - start >= least
    members = np.flatnonzero(frozen | quick | on_the_spot).tolist()
    episodes = [members[:1]]
    for before, i in pairwise(members):
        if contact_s[i] - contact_s[before] > _FREEZING_LULL_S or not (short | trembling)[before:i].all():
            episodes.append([])
        episodes[-1].append(i)
    return [(episode[0], episode[-1] + 1) for episode in episodes if frozen[episode].sum() >= _MIN_FREEZING_STRIDES]


def _tandem(strides: list[Footfall], tracks: Tracks) -> Mask:
    """The heel lands by the other toe: in line with it, and a foot's length ahead of the other heel."""
    shortest_m, longest_m = _TANDEM_STEPS_M
    if tracks.landmark == "heel" and tracks.left.toe is not None:
        foot_m = median(known(np.abs(tracks.left.toe - tracks.left.position)))
        shoe_m = min(foot_m + _TOE_TO_TIP_M, max(longest_m - _TANDEM_SLACK_M, foot_m))
        shortest_m, longest_m = min(foot_m - _TANDEM_SLACK_M, shortest_m), shoe_m + _TANDEM_SLACK_M
    length, width = (_running_median(np.abs(column(strides, name))) for name in ("step_length_m", "step_width_m"))
    return np.asarray((length > shortest_m) & (length < longest_m) & (width < _TANDEM_WIDTH_M))
