"""Offline speed and memory of the laser rig: four rendered scanners, on one core."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import footfall, use_one_core

PASSES = 40  # five minutes


def main() -> None:
    use_one_core()
    with tempfile.TemporaryDirectory() as scratch:
        bag, out, rig = (Path(scratch, name) for name in ("bag", "out", "rig.yaml"))
        footfall("simulate", "laser", "--passes", PASSES, "--out", bag)
        start_up_s = min(_start_up_s() for _ in range(3))
        for method in "legs", "kernel":
            rig.write_text(f"laser: {{method: {method}}}")
            runs = sorted(footfall("analyze", bag, "--rig", rig, "--out", out, "--overwrite") for _ in range(3))
            wall_s, memory_mb = runs[1]
            duration_s = json.loads((out / "summary.json").read_text())["duration_s"]
            print(
                f"{method:7}{duration_s:.0f} s read and reported in {wall_s:.1f} s with {start_up_s:.1f} s of "
                f"start-up: {duration_s / (wall_s - start_up_s):.0f} times real time, {memory_mb:.0f} MB"
            )


def _start_up_s() -> float:
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", "import footfall.cli.main, footfall.analysis, footfall.report.folder"], check=True
    )
    return time.perf_counter() - began


if __name__ == "__main__":
    main()
