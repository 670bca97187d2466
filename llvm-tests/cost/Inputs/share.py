"""Reads insitu's remarks, and checks what became of a figure.

Usage: share.py spills|cycles|bytes MOST
Fails unless a function was rewritten, and in each one the figure is at most MOST times the original's.
"""

import re
import sys

figure, most = sys.argv[1], float(sys.argv[2])
remarks = [line for line in sys.stdin if "rewrote" in line]
if not remarks:
    sys.exit("nothing was rewritten")
for remark in remarks:
    before, after = map(int, re.findall(rf"{figure}[ +a-z]* (\d+) -> (\d+)", remark)[0])
    if after > most * before:
        sys.exit(f"more than {most} of the {figure}: {remark}")
