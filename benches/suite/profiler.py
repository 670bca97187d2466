"""Runs a program's `call` in the emulator, and prices the instructions that it executes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import unicorn

from .emulator import AREA_BYTES, DATA, STACK, Emulator
from .listing import Instruction, disassemble
from .prices import Prices
from .tools import ToolError, digest

PAINT = b"\xa5"
MOST_BLOCKS = 50_000_000


class Block(NamedTuple):
    """Instructions that the emulator runs in one piece."""

    address: int
    size: int


@dataclass(frozen=True)
class Profile:
    """What a kernel does in one call, without the function `call` around it."""

    cost: float
    """Mean cycles, or instructions where the processor has no model."""
    stack: int
    """The most bytes between the stack pointer on entry and the lowest byte written."""
    outputs: str
    """A hash of the memory that the calls leave."""


class _Recorder:
    """Counts how often each block follows each other one."""

    def __init__(self, emulator: Emulator, caller: range) -> None:
        self.edges: Counter[tuple[Block, Block]] = Counter()
        self.entry_stack_pointer = 0
        self._last, self._blocks, self._caller = Block(0, 0), 0, caller
        self._stack_pointer = emulator.register(emulator.architecture.stack_pointer)
        emulator.cpu.hook_add(unicorn.UC_HOOK_BLOCK, self._on_block)

    def _on_block(self, cpu: unicorn.Uc, address: int, size: int, _data: None) -> None:
        block = Block(address, size)
        self.edges[self._last, block] += 1
        self._last = block
        self._blocks += 1
        if self._blocks > MOST_BLOCKS:
            raise ToolError("the kernel does not return")
        if not self.entry_stack_pointer and address not in self._caller:
            self.entry_stack_pointer = cpu.reg_read(self._stack_pointer)


def _total(
    edges: Counter[tuple[Block, Block]], code: dict[int, Instruction], caller: range, prices: Prices
) -> int:
    ending_at = {each.address + each.size: each for each in code.values()}
    total = 0
    for (before, block), count in edges.items():
        if block.address in caller:
            continue
        # The jump into the kernel stands for the one out of it, which lands in the caller.
        falls_through = before.address + before.size == block.address
        previous = ending_at.get(block.address) if falls_through else None
        cost = 0 if falls_through else prices.taken_branch
        address = block.address
        while address < block.address + block.size:
            if address not in code:
                raise ToolError(f"the program ran at {address:#x}, where its listing has no instruction")
            cost += prices.instruction(previous, code[address])
            previous = code[address]
            address += previous.size
        total += cost * count
    return total


def profile(program: Path, prices: Prices, inputs: Sequence[bytes]) -> Profile:
    """Call `call` once on each piece of memory."""
    functions, emulator = disassemble(program), Emulator(program)
    caller = range(functions["call"][0].address, functions["call"][-1].address + 1)
    recorder, cpu = _Recorder(emulator, caller), emulator.cpu
    cpu.mem_write(STACK, PAINT * AREA_BYTES)
    outputs = []
    for memory in inputs:
        cpu.mem_write(DATA, memory)
        emulator.call("call", [DATA])
        outputs.append(bytes(cpu.mem_read(DATA, len(memory))))
    lowest = STACK + AREA_BYTES - len(cpu.mem_read(STACK, AREA_BYTES).lstrip(PAINT))
    code = {each.address: each for each in chain(*functions.values())}
    cost = _total(recorder.edges, code, caller, prices) / len(inputs)
    return Profile(cost, max(0, recorder.entry_stack_pointer - lowest), digest(outputs))
