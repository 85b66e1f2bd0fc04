"""The calibration on a bag."""

from collections.abc import Sequence
from dataclasses import replace

from footfall.io.bag import Bag
from footfall.laser.calibration.calibrator import Calibration, Calibrator
from footfall.laser.recording import timeline_of
from footfall.laser.settings import LaserSettings, ScannerSettings
from footfall.laser.survey import match
from footfall.progress import Progress, untold


def calibrate(
    bag: Bag,
    listed: Sequence[ScannerSettings],
    settings: LaserSettings,
    radius_m: float,
    upside_down: bool = False,
    progress: Progress = untold,
) -> Calibration:
    """`listed` comes from a rig file, and may be empty. Poses in it and in the bag's TF are not used."""
    scanners, missing = match(bag, listed)
    everyone = scanners | {topic: ScannerSettings(topic) for topic in missing}
    calibrator = Calibrator(everyone, radius_m, settings, upside_down)
    timeline = timeline_of(bag, scanners, progress)
    trials = timeline.trials()
    for scan in next(trials, ()):
        calibrator.feed(scan)
    jump = ["Time jumps back in the recording; only what came before was used."] if next(trials, None) else []
    calibration = calibrator.result()
    return replace(calibration, notes=[*bag.warnings, *timeline.notes, *jump, *calibration.notes])
