"""Puts the scans of a bag on one clock and in order, whatever their stamps are like."""

import heapq
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator
from itertools import chain, islice

import numpy as np

from footfall.errors import BagError
from footfall.io.bag import Bag
from footfall.io.scan import JUMP_S, Scan

OTHER_CLOCK_S = 1.0  # topics whose stamps lag the record time this differently are on different clocks
_REORDER_S = 2.0
_SURVEYED = 2000


class Timeline:
    """The scans of some topics, as one trial after another. A jump back in time ends a trial."""

    def __init__(
        self, bag: Bag, topics: Collection[str], progress: Callable[[float], None] = lambda share: None
    ) -> None:
        self._bag, self._topics, self._progress = bag, topics, progress
        self._notes: dict[str, None] = {}
        self._unusable: Counter[tuple[str, str]] = Counter()
        self._pending: tuple[Scan, float] | None = None

    @property
    def notes(self) -> list[str]:
        """What had to be mended so far."""
        dropped = [f"{n} scans on {topic} were left out: {why}." for (topic, why), n in self._unusable.most_common(4)]
        return [*self._notes, *dropped]

    def trials(self) -> Iterator[Iterator[Scan]]:
        """Read each trial to its end before asking for the next."""
        scans = self._without_strays(self._read())
        self._pending = next(scans, None)
        while self._pending:
            rest, self._pending = chain([self._pending], scans), None
            yield _in_order(self._until_jump(rest))

    def _read(self) -> Iterator[tuple[Scan, float]]:
        """Scans on the common clock, with their record times."""
        decoded = self._decoded()
        head = list(islice(decoded, _SURVEYED))
        lags: dict[str, list[float]] = {}
        for scan, recorded in head:
            if scan.stamp_s:
                lags.setdefault(scan.topic, []).append(recorded - scan.stamp_s)
        lag = {topic: float(np.median(values[:50])) for topic, values in lags.items()}
        common = _common_lag(lag)
        for scan, recorded in chain(head, decoded):
            if not scan.stamp_s and (scan.topic not in lag or abs(recorded - lag[scan.topic]) > JUMP_S):
                self._notes[f"Stamps on {scan.topic} are zero, so the less exact record time was used."] = None
                swept = 0.0 if scan.topic in lag else max(scan.beam_s, 0) * len(scan.ranges)
                scan.stamp_s = recorded - lag.get(scan.topic, common) - swept
            elif abs(shift := lag.setdefault(scan.topic, recorded - scan.stamp_s) - common) > OTHER_CLOCK_S and lags:
                self._notes[f"{scan.topic} is on another clock; its stamps were shifted by {shift:.2f} s."] = None
                scan.stamp_s += shift
            yield scan, recorded

    def _decoded(self) -> Iterator[tuple[Scan, float]]:
        total = sum(self._bag.topics[topic].count for topic in self._topics)
        for done, record in enumerate(self._bag.records(self._topics)):
            if done % 256 == 0:
                self._progress(done / total)
            try:
                yield Scan.from_message(record.topic, record.message()), record.time_s
            except BagError as error:
                self._unusable[record.topic, str(error)] += 1

    def _without_strays(self, scans: Iterator[tuple[Scan, float]]) -> Iterator[tuple[Scan, float]]:
        """Drops a lone scan whose stamp is far from both of its neighbours', which would pass for a jump."""
        last: dict[str, float] = {}
        ahead = deque(islice(scans, 64))
        while ahead:
            scan, recorded = ahead.popleft()
            ahead.extend(islice(scans, 1))
            before = last.get(scan.topic, scan.stamp_s)
            if abs(scan.stamp_s - before) > JUMP_S:
                after = next((other.stamp_s for other, _ in ahead if other.topic == scan.topic), np.inf)
                if abs(after - before) < JUMP_S:
                    self._unusable[scan.topic, "the stamp is far from its neighbours'"] += 1
                    continue
            last[scan.topic] = scan.stamp_s
            yield scan, recorded

    def _until_jump(self, scans: Iterator[tuple[Scan, float]]) -> Iterator[Scan]:
        """Drops copies, re-times scans that repeat a stamp, and stops at a jump back."""
        recent: dict[str, deque[tuple[float, float, Scan]]] = {}
        for scan, recorded in scans:
            earlier = recent.setdefault(scan.topic, deque(maxlen=16))
            if earlier and scan.stamp_s < earlier[-1][0] - JUMP_S:
                self._pending = scan, recorded
                return
            same = [entry for entry in earlier if entry[0] == scan.stamp_s]
            if any(np.array_equal(scan.ranges, other.ranges) for _, _, other in same):
                continue
            earlier.append((scan.stamp_s, recorded, scan))
            if same:
                self._notes[f"Stamps on {scan.topic} repeat; those scans were timed by their record time."] = None
                scan.stamp_s = same[0][2].stamp_s + recorded - same[0][1]
            yield scan


def _common_lag(lags: dict[str, float]) -> float:
    """The lag of the clock that most topics share; of equals, the one nearest the recorder's."""

    def rank(lag: float) -> tuple[int, float]:
        return -sum(abs(lag - other) <= OTHER_CLOCK_S for other in lags.values()), abs(lag)

    return min(lags.values(), key=rank, default=0.0)


def _in_order(scans: Iterator[Scan]) -> Iterator[Scan]:
    """Sorts by stamp and then by topic, so that the order of arrival leaves no trace."""
    waiting: list[tuple[float, str, int, Scan]] = []
    for number, scan in enumerate(scans):
        heapq.heappush(waiting, (scan.stamp_s, scan.topic, number, scan))
        while waiting[0][0] < scan.stamp_s - _REORDER_S:
            yield heapq.heappop(waiting)[-1]
    yield from (entry[-1] for entry in sorted(waiting))
