"""The sections that put the figures of the project's other programs into tables."""

import json
import re
import sys

from .selection import Selection
from .tables import Results, table
from .tools import BENCHES, ROOT, WORK, run

SBOXES = {
    "PRESENT": ("c56b90ad3ef84712", "11+4"),
    "GIFT": ("1a4c6f392db7508e", "8+4"),
    "SKINNY": ("c6901a2b385d4e7f", "10+4"),
    "PRINCE": ("bf32ac916780e5d4", "15+5"),
}
"""Each table, and the XORs + ANDs that DORCIS publishes for it."""
LIBRARIES = {
    "mozjpeg": "mozjpeg (mozjpeg-sys 2.2.3)",
    "libwebp": "libwebp (libwebp-sys 0.14.5)",
    "fftw": "FFTW 3.3.8, single precision",
    "rust": "a Rust program on rustfft 6.4.1 and aes 0.8.4",
}
SWEPT_PROGRAMS = 1000
OUTCOMES = (
    "the transpose and the transpose of the transpose both passed",
    "the transpose passed, but insitu refused to transpose it again",
    "insitu refused to transpose the function",
)
LONG_TIMEOUT = 3 * 3600
CONSTRUCTIONS = {
    "elimination (2n \N{MINUS SIGN} 1 assignments) over `u64`": ("u64/32", "u64/64", "u64/128", "u64/256"),
    "elimination over `f64`, and over `gf2`": ("f64/256", "gf2/256"),
    "elimination over `z/360360`": ("modular/64",),
    "elimination over `q`, and Euclid's algorithm over `z` (first attempt)": ("q/32", "z/32"),
    "checking a program over `u64`, and transposing it": ("check/256", "transpose/256"),
    "a 12-bit bijection by colouring, and by polynomials (first attempt)": ("colouring/12", "polynomial/12"),
}
"""Each row's benchmarks in algebra/benches/constructions.rs, whose names end in their sizes."""


def _script(path: str, *arguments: str) -> str:
    command = ["env", f"PYTHONPATH={BENCHES}", sys.executable, str(ROOT / path), *arguments]
    return run(command, timeout=LONG_TIMEOUT).stdout.decode()


def measure_sboxes(selection: Selection, results: Results) -> None:
    """Add the XORs + ANDs of the best reversible circuits."""
    rows = []
    for name, (images, published) in SBOXES.items():
        search = ["boolean", "-", "--minimize=gates", "--permute", "--emit=json"]
        found = json.loads(run([selection.insitu.folder / "insitu", *search], feed=images.encode()).stdout)
        rows.append([name, f"`{images}`", published, "{xors}+{ands}".format(**found["counts"])])
    results.add("S-boxes", table(["S-box", "table", "DORCIS", "found"], rows))


def measure_constructions(results: Results) -> None:
    """Add the times of the algebra's constructions, from the working tree."""
    home, rows = WORK / "constructions", []
    for title, names in CONSTRUCTIONS.items():
        bench = ["cargo", "bench", "--locked", "-p", "insitu-algebra", "--bench", "constructions"]
        run(["env", f"CRITERION_HOME={home}", *bench, "--", f"^({'|'.join(names)})$"], cwd=ROOT)
        times = []
        for name in names:
            estimates = json.loads((home / name / "new" / "estimates.json").read_text())
            milliseconds = estimates["mean"]["point_estimate"] / 1e6
            times.append(f"{milliseconds:#.2g}" if milliseconds < 9.95 else f"{milliseconds:.0f}")
        sizes = dict.fromkeys(name.split("/")[1] for name in names)
        rows.append([title, ", ".join(sizes), ", ".join(times)])
    results.add("constructions", table(["construction", "sizes", "time, ms"], rows))


def measure_libraries(selection: Selection, results: Results) -> None:
    """Add what scripts/test-libraries finds with the plugin in target/release. It fails if outputs differ."""
    rows = []
    for name in filter(selection.wants, LIBRARIES):
        line = _script("scripts/libraries/compare.py", name).splitlines()[-1]
        _, compared, _, code, time = line.strip("|").split("|")
        rows.append([LIBRARIES[name], compared.split()[0], f"{float(code):.2f}", f"{float(time):.1f}"])
    header = ["bytes compared, all equal", "code size, insitu / stock", "build time, insitu / stock"]
    results.add("whole libraries", table(["library", *header], rows))


def measure_sweep(selection: Selection, results: Results) -> None:
    """Add the outcomes of the test of random transposes, which fails if one is wrong."""
    options = (f"--programs={SWEPT_PROGRAMS}", f"--plugin={selection.insitu.plugin}")
    total = _script("llvm-tests/derive/Inputs/sweep.py", *options).splitlines()[-1]
    counts = [f"{int(count):,}" for count in re.findall(r"\d+", total)]
    results.add("random transposes", table(["outcome", "functions"], zip(OUTCOMES, counts, strict=False)))
