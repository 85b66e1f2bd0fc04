"""A batch of rendered laser recordings on one core and on two; the same after a kill; and again with nothing changed.

`study_batch.py [RECORDINGS]`; by default 200.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import footfall

RECORDINGS = int(sys.argv[1]) if len(sys.argv) > 1 else 200
DISTINCT = 5


def main() -> None:
    cores = sorted(os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as scratch:
        folder, one, two, killed = (Path(scratch, name) for name in ("bags", "one", "two", "killed"))
        for i in range(RECORDINGS):
            if i < DISTINCT:
                footfall("simulate", "laser", "--passes", 1, "--speed", 1.2 + i / 10, "--out", folder / str(i))
            else:
                shutil.copytree(folder / str(i % DISTINCT), folder / str(i), copy_function=os.link)
        seconds = []
        for count, out in (1, one), (2, two):
            os.sched_setaffinity(0, cores[:count])
            seconds.append(footfall("batch", folder, "--out", out)[0])
        batch = subprocess.Popen([sys.executable, "-m", "footfall", "batch", folder, "--out", killed])
        time.sleep(seconds[1] / 3)
        batch.kill()
        batch.wait()
        footfall("batch", folder, "--out", killed)
        unchanged_s = footfall("batch", folder, "--out", two)[0]
        same = len({(out / "cohort.csv").read_bytes() for out in (one, two, killed)}) == 1
    print(f"One core {seconds[0]:.0f} s, two {seconds[1]:.0f} s: {seconds[0] / seconds[1]:.2f} times as fast.")
    print(f"With nothing changed {unchanged_s:.1f} s: {100 * unchanged_s / seconds[1]:.1f} % of the first run.")
    print(f"The three tables are {'the same' if same else 'NOT the same'}.")


if __name__ == "__main__":
    main()
