"""The operators of one row and of several at once, and what the search may assume of them."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from ..mpo import MPO
from ..symmetries import ON_THE_AXIS, is_hermitian, is_symmetric_in_charge, phases_of_levels

#: The operator of a theory on at least so many rows.
MPOSource = Callable[[int], MPO]


class Rows:
    """Called with a height, it gives that operator without its derivative."""

    def __init__(self, source: MPOSource, colours: int) -> None:
        self._made = cache(lambda height: source(height).frozen)
        self.single, self._colours = self(1), colours

    def __call__(self, height: int) -> MPO:
        return self._made(height)

    @cached_property
    def is_hermitian(self) -> bool:
        return is_hermitian(self.single)

    @cached_property
    def is_symmetric(self) -> bool:
        """In charge, as at μ = 0."""
        return is_symmetric_in_charge(self.single)

    @property
    def holds_gas(self) -> bool:
        """Whether a partly filled band stands still under `gas_height` rows."""
        is_negative, is_complex = self._signs
        return not is_complex and (not is_negative or self.gas_height > 1)

    @property
    def may_seed_gas(self) -> bool:
        """With the gauge field inside, the levels of a few sites say nothing of the singlets."""
        return not self._signs[1] or self.single.holds_gauge_field

    @property
    def gas_height(self) -> int:
        """A gas needs a positive operator. The bond of two rows of SU(N) would be too wide."""
        return 2 if self._signs[0] and self._colours == 1 else 1

    def entries_for(self, height: int) -> int:
        """About those of the largest tensor for so many rows."""
        tensors = (site.tensor for site in self.single.sites)
        return int(max(len(x.values) * x.spaces[0].dimension ** (2 * height - 2) for x in tensors))

    @cached_property
    def _signs(self) -> tuple[bool, bool]:
        """Whether the row has eigenvalues that are negative, and any that are not even real."""
        angles = phases_of_levels(self.single)
        if self.single.height > 1 or self._colours % 2 == 0:
            # The cell has two rows already, or else the fermions come in pairs.
            angles = np.where(abs(np.sin(angles)) > ON_THE_AXIS, angles, 0)
        return bool(abs(angles).max() > ON_THE_AXIS), bool(abs(np.sin(angles)).max() > ON_THE_AXIS)
