"""Checks the transposes of random functions for a range of seeds, taking rings and levels in turn.

usage: sweep.py PLUGIN INCLUDE OUTPUT FIRST LAST COUNT
"""

import sys
from pathlib import Path

from generate import program
from levels import build, run

LEVELS = ["O0", "O2", "O1", "O3"]


def main() -> None:
    """Stops at the first seed that fails, and leaves its program beside OUTPUT."""
    plugin, include, output = sys.argv[1:4]
    first, last, count = map(int, sys.argv[4:])
    for seed in range(first, last + 1):
        source = Path(f"{output}.c")
        source.write_text(program(seed, count))
        level = LEVELS[seed % len(LEVELS)]
        print(f"seed {seed} at -{level}", flush=True)
        build(plugin, include, str(source), output, level)
        run(output)


if __name__ == "__main__":
    main()
