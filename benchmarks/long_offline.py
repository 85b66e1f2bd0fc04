"""`footfall analyze` on a recording of half a minute and on one ten times as long: `long_offline.py [RIG]`."""

import json
import sys
import tempfile
import time
from pathlib import Path

from footfall.io.messages import BagWriter
from footfall.io.writing.outputs import OutputFolder
from footfall.pipeline.analysis import analyze
from footfall.pipeline.saving import write_result
from footfall.results.kinds import WALK
from footfall.rigs.rig_file import read_rig_file
from harness import CONFIG, use_one_core
from laps import RIGS, Laps

USUAL_S = 30


def timed(rig: str, laps: Laps, count: int) -> tuple[float, int]:
    """Processor seconds, with the report and without start-up; and the footfalls."""
    with tempfile.TemporaryDirectory() as scratch:
        with BagWriter(Path(scratch, "bag")) as bag:
            for lap in range(count):
                for topic, time_s, data in laps.lap(lap):
                    bag.write_cdr(topic, laps.kinds[topic], time_s, data)
        began = time.process_time()
        write_result(
            analyze(Path(scratch, "bag"), read_rig_file(CONFIG / f"{rig}.yaml")),
            OutputFolder(Path(scratch, "result"), WALK),
        )
        spent_s = time.process_time() - began
        results = [json.loads(path.read_text()) for path in Path(scratch, "result").rglob("summary.json")]
    return spent_s, sum(person["footfalls"] for result in results for person in result["people"])


if __name__ == "__main__":
    use_one_core()
    for name in sys.argv[1:2] or RIGS:
        laps = Laps.of(name)
        count = max(round(USUAL_S / laps.lap_s), 1)
        timed(name, laps, count // 4 + 1)  # fills the caches
        (short_s, few), (long_s, many) = (timed(name, laps, own) for own in (count, 10 * count))
        print(
            f"{name}: {short_s:.1f} s for {count * laps.lap_s} s with {few} footfalls; ten times the length, "
            f"with {many}, takes {long_s / short_s:.1f} times as long",
            flush=True,
        )
