"""Runs functions with and without insitu in an emulator, and checks their results, their cost and their form.

Usage: expect.py MOST FORMS ARGUMENT...
The arguments are those of benches/measure. Each function must cost at most MOST times what it does with stock
LLVM, and its winner must have all of FORMS, which are joined by `+`. `no-FORM` forbids a form.
"""

import subprocess
import sys


def main(most: str, forms: str, *arguments: str) -> None:
    """Exit with an error unless every row of the table is as expected."""
    table = subprocess.check_output([sys.executable, "-m", "suite.measure", *arguments], text=True)
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines() if "→" in line]
    if not rows:
        sys.exit(f"nothing was measured:\n{table}")
    for _, _, share, *_, winner in rows:
        has = winner.split("+")
        fits = all((form.removeprefix("no-") in has) != form.startswith("no-") for form in forms.split("+"))
        if float(share) > float(most) or not fits:
            sys.exit(f"expected {forms} and a share of at most {most}:\n{table}")


if __name__ == "__main__":
    main(*sys.argv[1:])
