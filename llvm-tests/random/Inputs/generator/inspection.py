"""Promises that no run would show broken, checked on the disassembly of both builds."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from suite.listing import Instruction

LOAD_EXCLUSIVE = re.compile(r"ldrex|ldaex|lda?x[rp]|lr\.[wd]")
STORE_EXCLUSIVE = re.compile(r"strex|stlex|stl?x[rp]|sc\.[wd]")
LOAD = re.compile(r"v?(ld|pop)|f?l[bhwd]u?$")
STORE = re.compile(r"v?(st|push)|f?s[bhwd]$")
CALL = re.compile(r"blx?$|blr$|jalr?$")
NEVER_FALLS_THROUGH = re.compile(r"(b|b\.w|bx|br|j|jr|ret|clrex)$")
FLOATING_POINT = {
    "x86": re.compile(r"%[xyz]?mm\d|%k[0-7]"),
    "arm": re.compile(r"\b[sdq]\d+\b"),
    "aarch64": re.compile(r"\b[bhsdqvz]\d+\b"),
    "riscv": re.compile(r"\b(f[tsa]|v)\d+\b"),
}


def _reachable(starts: Iterable[int], steps: Callable[[int], Iterable[int]]) -> set[int]:
    seen: set[int] = set()
    waiting = list(starts)
    while waiting:
        fresh = set(steps(waiting.pop())) - seen
        seen |= fresh
        waiting += fresh
    return seen


def exclusive_accesses(code: Sequence[Instruction]) -> Counter[str]:
    """The loads, stores and calls on paths from a load-exclusive to a store-exclusive.

    Any of them may clear the processor's monitor, and the loop around the pair then never ends.
    """
    loads = {at for at, each in enumerate(code) if LOAD_EXCLUSIVE.match(each.mnemonic)}
    if not loads:
        return Counter()
    stores = {at for at, each in enumerate(code) if STORE_EXCLUSIVE.match(each.mnemonic)}
    position, ends = {each.address: at for at, each in enumerate(code)}, loads | stores

    def successors(at: int) -> list[int]:
        following = [] if NEVER_FALLS_THROUGH.match(code[at].mnemonic) else [at + 1]
        return [
            each for each in (*following, position.get(code[at].target or -1, -1)) if 0 <= each < len(code)
        ]

    after = _reachable(loads, lambda at: set(successors(at)) - ends)
    edges = {at: successors(at) for at in after}
    inside = _reachable(stores, lambda at: (each for each in after if at in edges[each]))
    kinds = {"load": LOAD, "store": STORE, "call": CALL}
    return Counter(
        kind for at in inside for kind, pattern in kinds.items() if pattern.match(code[at].mnemonic)
    )


def floating_point_use(code: Sequence[Instruction], family: str) -> Instruction | None:
    """The first instruction that names a floating-point or vector register."""
    return next((each for each in code if FLOATING_POINT[family].search(each.operands)), None)


def lost_call(stock: Sequence[Instruction], new: Sequence[Instruction], helper: str) -> str | None:
    """The complaint if only stock's code calls a helper that must not be inlined."""
    before, after = (any(f"<{helper}>" in each.operands for each in code) for code in (stock, new))
    return f"{helper} is inlined, although an attribute forbids that" if before and not after else None


def fault(
    stock: Sequence[Instruction], new: Sequence[Instruction], family: str, may_add_fp: bool, is_chosen: bool
) -> str | None:
    """How the new code of a function breaks a promise that stock's keeps.

    LLVM's own allocator may spill into an exclusive section. insitu drops such a candidate, which it cannot
    do with a plan that is imposed and not chosen.
    """
    if is_chosen and (added := exclusive_accesses(new) - exclusive_accesses(stock)):
        return f"an exclusive section has a {' and a '.join(added)} that stock's lacks"
    if not may_add_fp and not floating_point_use(stock, family) and (use := floating_point_use(new, family)):
        return f"stock uses no floating-point register, but insitu has `{use.mnemonic} {use.operands}`"
    return None
