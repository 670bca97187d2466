"""Links compiled cases into a program."""

import functools
from collections.abc import Sequence
from pathlib import Path

from suite.machine import link
from suite.targets import Target
from suite.tools import llvm, run


@functools.cache
def _compiled(source: Path, target: Target, flags: tuple[str, ...]) -> bytes:
    return run([llvm("clang"), *target.flags, *flags, "-O1", "-c", source, "-o", "-"]).stdout


def support(source: Path, target: Target, folder: Path, *flags: str) -> Path:
    """Write the object file of a source into the folder. It is compiled only once for all batches."""
    product = folder / f"{source.name}.o"
    product.write_bytes(_compiled(source, target, flags))
    return product


def program(objects: Sequence[Path], target: Target, exceptions: bool) -> Path:
    """A program named after the first object. With exceptions it is linked against the host's libraries."""
    product = objects[0].with_suffix(".elf")
    if not exceptions:
        return link(objects, target, product)
    main = support(Path(__file__).with_name("throwing.cpp"), target, product.parent)
    run([llvm("clang++"), "-fuse-ld=lld", "-no-pie", *objects, main, "-o", product])
    return product
