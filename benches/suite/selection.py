"""What a run was asked to measure."""

from dataclasses import dataclass

from .compilers import Insitu
from .corpus import Kernel
from .targets import Target
from .textbook import Map


@dataclass(frozen=True)
class Selection:
    """The build of insitu under test, and the kernels and targets to test it on."""

    insitu: Insitu
    all_kernels: list[Kernel]
    maps: list[Map]
    targets: list[Target]
    stages: bool
    jobs: int

    @property
    def kernels(self) -> list[Kernel]:
        """The chosen kernels but the whole programs."""
        return [kernel for kernel in self.all_kernels if kernel.group != "whole programs"]

    def cells(self) -> list[tuple[Kernel, Target]]:
        """Every chosen kernel on every chosen target that it compiles for."""
        return [
            (kernel, target) for target in self.targets for kernel in self.kernels if kernel.runs_on(target)
        ]
