"""Prints an in-place linear map in C, written as its author would: all inputs are read first.

Usage: maps.py xor|sparse|sum|walsh SIZE BITS
`MARK` precedes the function `map`.
"""

import random
import sys

kind, size, bits = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
rng = random.Random(size)
print(f"typedef __UINT{bits}_TYPE__ word;\nenum {{ SIZE = {size} }};\nMARK void map(word *s) {{")
for i in range(size):
    print(f"  word x{i} = s[{i}];")
if kind == "walsh":
    for layer in range(size.bit_length() - 1):
        for low in (i for i in range(size) if not i >> layer & 1):
            high = low | 1 << layer
            print(f"  {{ word t = x{low}; x{low} = t + x{high}; x{high} = t - x{high}; }}")
for i in range(size):
    if kind == "walsh":
        row = f"x{i}"
    elif kind == "sum":
        row = " + ".join(f"{rng.randrange(1, 200)}u * x{j}" for j in range(size))
    else:
        row = " ^ ".join(f"x{j}" for j in sorted(rng.sample(range(size), size // 2 if kind == "xor" else 3)))
    print(f"  s[{i}] = {row};")
print("}")
