"""The section on synthetic maps: one XOR layer in each host, and forced in-situ loops."""

from dataclasses import replace

from .compilers import count_remarked, stock
from .selection import Selection
from .tables import Results, share, table
from .targets import BY_NAME, X86_64
from .textbook import Map, random_matrix, rotation
from .tools import WORK, llvm, run

XOR_LAYER = Map("xor_layer16", random_matrix(16, (0, 1), seed=1), "uint64_t", xor=True)
LOOPS = {
    "GF(2)": Map("loop_gf2", random_matrix(8, (0, 1), seed=1), "uint32_t", xor=True, repeated=True),
    "u32": Map("loop_u32", random_matrix(8, range(1, 100), seed=1), "uint32_t", repeated=True),
    "relaxed f32": Map("loop_f32", rotation(8, seed=1), "float", repeated=True),
}
RV32_FLOAT = replace(
    BY_NAME["rv32"],
    name="rv32f",
    title="RV32IMAFC",
    flags=("--target=riscv32-unknown-elf", "-march=rv32imafc", "-mabi=ilp32f"),
)


def _hosts(selection: Selection, results: Results) -> None:
    plugin, module = selection.insitu.plugin, XOR_LAYER.module(X86_64)

    def remarked(*command: str) -> int:
        return count_remarked(run([*command, "-O2", "-o", WORK / "discarded.s"]).stderr.decode())

    clang = (str(llvm("clang")), *X86_64.flags, "-S", "-Rpass-missed=regalloc", str(XOR_LAYER.file()))
    llc = (str(llvm("llc")), "-pass-remarks-missed=regalloc", str(module))
    before = stock(module).spills()
    counts = {
        "`insitu-llc`": (before, selection.insitu.compile(module).spills()),
        "`llc -load-pass-plugin`": (before, remarked(*llc, f"-load-pass-plugin={plugin}")),
        "`clang -fpass-plugin`": (remarked(*clang), remarked(*clang, f"-fpass-plugin={plugin}")),
        "`opt`, then plain `llc`": (before, stock(selection.insitu.optimise(module)).spills()),
    }
    rows = [[host, old, new, f"{share(new, old):.2f}"] for host, (old, new) in counts.items()]
    results.add("hosts", table(["host", "stock", "insitu", "share"], rows))


def _forced_loops(selection: Selection, results: Results) -> None:
    targets = (BY_NAME["cortex-m4"], RV32_FLOAT, BY_NAME["aarch64"])
    rows = []
    for ring, linear_map in LOOPS.items():
        rows.append([ring])
        for target in targets:
            module = linear_map.module(
                target, "-mllvm", "-unroll-max-count=1", "-mllvm", "-unroll-full-max-count=1"
            )
            forced = selection.insitu.compile(module, "-insitu-mode=force", "-insitu-fp=relaxed").spills(
                "loop"
            )
            rows[-1].append(f"{stock(module).spills('loop')} → {forced}")
    results.add("forced loops", table(["ring", *(target.title for target in targets)], rows))


def measure(selection: Selection, results: Results) -> None:
    """Add both tables to the results."""
    _hosts(selection, results)
    _forced_loops(selection, results)
