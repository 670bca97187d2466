"""Prints a C function that applies a random dense 16x16 XOR layer to 64-bit words: `layer.py SEED [NAME]`."""

import random
import sys

SIZE = 16

generator = random.Random(int(sys.argv[1]))
print(f"void {sys.argv[2] if len(sys.argv) > 2 else 'mix'}(unsigned long *s) {{")
for column in range(SIZE):
    print(f"    unsigned long x{column} = s[{column}];")
for row in range(SIZE):
    terms = [f"x{column}" for column in range(SIZE) if generator.random() < 0.5]
    print(f"    s[{row}] = {' ^ '.join(terms) or 0};")
print("}")
