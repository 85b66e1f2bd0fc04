"""The entry point of every node's executable, which runs the module in `nodes/` that has the executable's name."""

import signal
import sys
from importlib import import_module
from pathlib import Path


def main() -> None:
    # When one node refuses its settings, launch interrupts the others, perhaps in their imports. They have nothing to
    # save yet, and their tracebacks would bury the refusal.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    import_module(f"footfall_ros.nodes.{Path(sys.argv[0]).name}").main()
