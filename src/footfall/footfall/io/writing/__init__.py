"""The one rule for writing, which every command and node follows.

Footfall replaces or removes only files that it wrote as that very result, and never an input or a recording. Anything
else in the way is refused by name. An interrupted run leaves the old state or the new, and the next run clears up.

`outputs.py` applies the rule, `manifest.py` knows which files are a result's own, `transaction.py` changes several
files as one, and `disk.py` makes a change survive a power cut.
"""
