"""From a recording to a result: the final pass that `footfall analyze` and the trial recorder share."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

from footfall.errors import NoWalkError
from footfall.gait.walk import Walk
from footfall.io.bag import Bag
from footfall.io.scan import Scan
from footfall.io.timeline import Timeline
from footfall.laser.background import MEMORY_S
from footfall.laser.diagnosis import scanner_notes, why_no_walk
from footfall.laser.installation import Installation
from footfall.laser.survey import find_installation
from footfall.laser.tracker import LaserTracker
from footfall.result import Result
from footfall.rig import Rig


def analyze(path: Path, rig: Rig | None = None, progress: Callable[[float], None] = lambda share: None) -> Result:
    """Raises NoWalkError, with the reason, for a recording in which nobody walks."""
    rig = rig or Rig()
    results, reasons = [], []
    with Bag(path) as bag:
        setup = find_installation(bag, rig.scanners, rig.general.frame)
        timeline = Timeline(bag, setup.poses, progress)
        for scans in timeline.trials():
            try:
                results.append(_trial(scans, rig, setup, path.resolve().name))
            except NoWalkError as error:
                reasons.append(str(error))
        warnings = [*bag.warnings, *setup.notes, *timeline.notes]
    if not results:
        raise NoWalkError("\n".join([f"No walk in {path}. {reasons[0]}", *warnings]))
    if (trials := len(results) + len(reasons)) > 1:
        warnings.append(
            f"Time jumps back in the recording, which cuts it into {trials} trials; {len(results)} held a walk. "
            "Each has its own result, the later ones in the folders trial_2 and on."
        )
    for result in results:
        result.warnings[:0] = warnings
    results[0].later = [replace(r, rig=replace(r.rig, gait=replace(rig.gait, person=0))) for r in results[1:]]
    return results[0]


def _trial(scans: Iterator[Scan], rig: Rig, setup: Installation, source: str) -> Result:
    tracker = LaserTracker(rig.laser, record=True)
    head = [next(scans)]
    start_s = head[0].stamp_s
    while head[-1].stamp_s < start_s + MEMORY_S and (scan := next(scans, None)):
        head.append(scan)
    for topic, pose in setup.poses.items():
        tracker.place(topic, pose, setup.sweeps[topic])
        tracker.scanners[topic].preview([scan for scan in head if scan.topic == topic])
    for scan in chain(head, scans):
        tracker.feed(scan)

    walkers = tracker.walkers(start_s)
    walks = [walk for walker in walkers if (walk := Walk.measure(walker, rig.gait)).believable]
    notes = scanner_notes(tracker, start_s)
    if not walks:
        raise NoWalkError("\n".join([why_no_walk(tracker, len(walkers)), *notes]))
    kept = [walk for walk in walks if len(walk.footfalls) > 3] or walks
    if len(kept) < len(walks):
        notes.append(f"Left out: {len(walks) - len(kept)} more who passed through the view for only three steps.")
    kept.sort(key=lambda walk: walk.footfalls[0].contact_s)
    walks = [walk.renumbered(person) for person, walk in enumerate(kept, 1)]
    end_s = max(scanner.last_s for scanner in tracker.scanners.values() if scanner.scans)
    return Result(rig.installed(setup), source, start_s, end_s - start_s, walks, setup.choices, notes)
