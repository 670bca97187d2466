"""What a run was asked to measure."""

from dataclasses import dataclass

from .compilers import Insitu
from .corpus import CORPUS, Kernel
from .targets import Target
from .textbook import MAPS, Map


@dataclass(frozen=True)
class Selection:
    """The build of insitu under test, and the kernels and targets to test it on."""

    insitu: Insitu
    names: list[str]
    """The kernels that were named, or none for all."""
    targets: list[Target]
    stages: bool
    jobs: int

    def wants(self, name: str) -> bool:
        """Whether the kernel of that name is chosen."""
        return not self.names or name in self.names

    def covers(self, target: Target) -> bool:
        """Whether the target is a chosen one, or a variant of one."""
        return any(target.name.startswith(each.name) for each in self.targets)

    @property
    def maps(self) -> list[Map]:
        """The chosen textbook kernels."""
        return [each for each in MAPS if self.wants(each.name)]

    @property
    def all_kernels(self) -> list[Kernel]:
        """The chosen kernels of the corpus."""
        return [kernel for name, kernel in CORPUS.items() if self.wants(name)]

    @property
    def kernels(self) -> list[Kernel]:
        """The chosen kernels but the whole programs."""
        return [kernel for kernel in self.all_kernels if kernel.group != "whole programs"]

    def cells(self) -> list[tuple[Kernel, Target]]:
        """Every chosen kernel on every chosen target that it compiles for."""
        return [
            (kernel, target) for target in self.targets for kernel in self.kernels if kernel.runs_on(target)
        ]
