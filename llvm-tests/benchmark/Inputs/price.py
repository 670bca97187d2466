"""Prints the cycles and stack bytes of a linked program's `call`: `price.py PROGRAM CORE`."""

import sys
from pathlib import Path

from suite.prices import MODELS
from suite.profiler import profile

found = profile(Path(sys.argv[1]), MODELS[sys.argv[2]], [bytes(64)])
print(f"{found.cost:g} cycles, {found.stack} bytes of stack")
