"""What a run adds up. It is all integers, so tallies join exactly, in any order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.types import Floats, Integers
from relcore._kernels import kernels

_LIMBS = kernels.SIZES["limbs"]


@dataclass(eq=False)
class Tally:
    """By the age of first failure, with a last row for the survivors.

    In SUMS mode the rows of `sums` are instead the sums of the program's output at each age.
    """

    counts: Integers
    sums: Integers | None  # of weights and their squares, in the limbs of pyx/exact_sums.pxi

    @classmethod
    def empty(cls, ages: int, *, with_sums: bool, columns: int = 2) -> "Tally":
        sums = np.zeros((ages + 1, columns, _LIMBS), dtype=np.int64) if with_sums else None
        return cls(np.zeros(ages + 1, dtype=np.int64), sums)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A transport may hand arrays over read-only or unaligned, and `add` writes to them.
        for name, array in state.items():
            setattr(self, name, None if array is None else np.array(array, dtype=np.int64, order="C"))

    @property
    def samples(self) -> int:
        return int(np.add.reduce(self.counts))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.counts.shape if self.sums is None else self.sums.shape

    @property
    def is_summed(self) -> bool:
        """Whether it looks like one of SUMS mode, which counts no failures and has no survivors' sums."""
        return self.sums is not None and not (self.counts[:-1].any() or self.sums[-1].any())

    def add(self, other: "Tally") -> None:
        self.counts += other.counts
        if self.sums is not None and other.sums is not None:
            self.sums += other.sums
            kernels.carry(self.sums)

    def weights(self) -> tuple[Floats, Floats]:
        """For each row, the sum of the weights and the sum of their squares."""
        if self.sums is None:
            return self.counts.astype(float), self.counts.astype(float)
        totals = self.totals()
        return totals[:, 0], totals[:, 1]

    def totals(self) -> Floats:
        assert self.sums is not None
        used = np.flatnonzero(np.append(self.sums.reshape(-1, _LIMBS)[:, :-1].any(axis=0), True))
        parts = np.ldexp(self.sums[:, :, used], 32 * used.astype(np.int32) - 1074)
        return np.cumsum(parts, axis=2)[:, :, -1]  # unlike sum, its order is the same on every machine

    def add_to(self, column: int, values: Any) -> None:
        """Add a multiple of 2^-50 to each row of a column of sums. `add` does the carrying."""
        assert self.sums is not None
        low, high = np.modf(values * 2.0**18)  # the units of limbs 32 and 33 are 2^-50 and 2^-18
        self.sums[:, column, 32:34] += np.column_stack([low * 2.0**32, high]).astype(np.int64)
