"""The size at which the benchmarks run: in full, or tiny, to check that they start."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scale:
    tiny: bool = False

    def shape(self, n: int, p: int) -> tuple[int, int]:
        return (min(n, 120), min(p, 40)) if self.tiny else (n, p)

    def count(self, full: int) -> int:
        """Of repeats, draws or replications."""
        return 1 if self.tiny else full
