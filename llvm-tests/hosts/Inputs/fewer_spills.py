"""Demands that x86-64 assembly files have at least 30% fewer spills and reloads than the first one named.

It counts operands on the stack, and so relies on nothing that insitu or the register allocator reports.
"""

import sys
from pathlib import Path

stock, *others = (Path(name).read_text().count("(%rsp)") for name in sys.argv[1:])
print(f"stock {stock}, insitu {others}")
if stock == 0 or any(count > 0.7 * stock for count in others):
    sys.exit("less than 30% of the spills and reloads are gone")
