"""A row between two states, scaled to the eigenvalue 1, and sums of a defect over all its places.

L ---- defect ---- ... ---- X        X on a bond holds one defect anywhere to its left. It is a
                                     geometric series, which a linear solver sums.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np

from ...tensors import Array, FlatTensor, SparseOperator
from .environments import Environments
from .mpo import MPO
from .transfer_matrix import TransferMatrix, absorbed_left, absorbed_right, on_site
from .uniform_mps import UniformMPS

Advance = Callable[[FlatTensor], FlatTensor | None]
#: For GMRES: enough for a correlation length of a hundred sites. What is left is in the error.
_BASIS, _RESTARTS = 60, 10
#: A level that decays so much more slowly than the next is 1 but for the truncation.
_APART = 0.1


class DefectSums:
    """`left[n]` and `right[n]` are the environments on the bond before site n, with plaquettes."""

    def __init__(self, top: UniformMPS, row: MPO, bottom: UniformMPS, tolerance: float) -> None:
        self.top, self.unscaled, self.bottom, self.tolerance = top, row, bottom, tolerance
        rough = Environments(top, row, bottom, 0.01 * tolerance)
        value = rough.left.value
        #: The factor on the first site of each cell.
        self.scale = 1 / (value.real if rough.left.dtype is float else value)
        first = row.sites[0].tensor
        scaled = SparseOperator(first.spaces, first.coordinates, first.values * self.scale)
        self.row = replace(row, sites=(replace(row.sites[0], tensor=scaled), *row.sites[1:]))
        self.count = len(row.sites)
        both = Environments(top, self.row, bottom, 0.01 * tolerance, rough)
        self._sides = {True: both.left, False: both.right}
        self.left, self.right = (
            [side.weighed(bond) for bond in range(self.count + 1)] for side in self._sides.values()
        )
        #: The tensors of the state below, to the left of a defect and to its right.
        self.below = {True: bottom.left, False: bottom.right}
        self._is_wall = False
        self._vacua: dict[tuple[bool, bool], tuple[Array, Array]] = {}
        self._majorana: dict[bool, tuple[Array, Array] | None] = {}
        #: What the row comes to with no defect.
        self.norm = np.vdot(top.centres[0].data, self.hole(0, bottom.centres[0]).data)
        #: The largest residual that a sum has been left with.
        self.residual = 0.0

    def with_wall(self, moved: UniformMPS, shift: int) -> DefectSums:
        """For a defect with an image of the state on its right, moved by `shift` sites."""
        other, wall = DefectSums(moved, self.unscaled, moved, self.tolerance), copy(self)
        wall._sides = self._sides | {False: other._sides[False]}
        wall.right, wall.below = other.right, self.below | {False: moved.right}
        # Both right environments are one, if every site takes an equal part of the scale.
        part = -shift % self.count / self.count
        wall.norm /= np.linalg.norm(self.bare(shift, False).data) * abs(self.scale) ** part
        wall._is_wall = True
        return wall

    def bare(self, bond: int, is_left: bool) -> FlatTensor:
        """An environment without the plaquettes of its bond."""
        return self._sides[is_left].environments[bond % self.count]

    def weighed(self, bond: int, environment: FlatTensor, is_left: bool) -> FlatTensor:
        return self._sides[is_left].weighed(bond, environment)

    def absorbed(
        self,
        site: int,
        near: FlatTensor,
        bottom: FlatTensor,
        is_left: bool,
        tensor: SparseOperator | None = None,
    ) -> FlatTensor:
        """One site further, from an environment that has its plaquettes to one that has not."""
        absorb = absorbed_left if is_left else absorbed_right
        return absorb(
            near, self._sides[is_left].top[site], tensor or self.row.sites[site].tensor, bottom
        )

    def hole(
        self,
        site: int,
        bottom: FlatTensor,
        left: FlatTensor | None = None,
        right: FlatTensor | None = None,
    ) -> FlatTensor:
        """The network without the top's tensor at one site."""
        sides = left or self.left[site], right or self.right[site + 1]
        return on_site(sides[0], self.row.sites[site].tensor, sides[1], bottom)

    def summed(
        self, defects: Mapping[int, FlatTensor], is_left: bool, crossed: bool, phase: complex = 1
    ) -> list[FlatTensor]:
        """On each bond, with plaquettes, the sum over all defects on one side.

        `defects` holds the bare environment on the bond just past each one in the cell. If
        `crossed`, the bottom state has the other side's gauge there, as past an excitation. A
        defect takes the factor `phase` for each cell that it lies further away.
        """
        bottom = self.below[is_left != crossed]
        bonds = [(n if is_left else -n) % self.count for n in range(self.count + 1)]

        def carried(environment: FlatTensor, near: int, far: int) -> FlatTensor:
            site = near if is_left else far
            return self.absorbed(
                site, self.weighed(near, environment, is_left), bottom[site], is_left
            )

        def across(
            start: FlatTensor | None, added: Mapping[int, FlatTensor]
        ) -> list[FlatTensor | None]:
            found = [start]
            for near, far in pairwise(bonds):
                terms = [found[-1] and carried(found[-1], near, far), added.get(far)]
                present = [term for term in terms if term]
                found.append(reduce(add, present) if present else None)
            return found if phase == 1 else [*found[:-1], found[-1] and found[-1] * phase]

        given = across(None, defects)[-1]
        assert given is not None
        start = given.holding(self._series(given, is_left, crossed, lambda x: across(x, {})[-1]))
        found = dict(zip(bonds, across(start, defects)[:-1], strict=False))
        return [
            self.weighed(n, found[n % self.count] or start, is_left) for n in range(self.count + 1)
        ]

    def _series(self, given: FlatTensor, is_left: bool, crossed: bool, advance: Advance) -> Array:
        """Σ advanceⁿ given, without the part along the vacuum, which would not decay."""
        from scipy.sparse.linalg import LinearOperator, gmres

        size, dtype = given.layout.size, np.result_type(given.dtype, self.left[0].dtype)
        vacuum, dual = np.zeros((2, size))
        if not any(given.layout.total) and not self._is_wall:
            vacuum, dual = self._vacuum(is_left, crossed)
        elif crossed and not any(given.layout.total[1:]) and not self._is_wall:
            vacuum, dual = self._majorana_mode(is_left) or (vacuum, dual)

        def apply(data: Array) -> Array:
            moved = advance(given.holding(data))
            assert moved is not None
            return np.asarray(data - moved.data + vacuum * (dual @ data))

        wanted = (given.data - vacuum * (dual @ given.data)).astype(dtype)
        if not (scale := np.linalg.norm(wanted)):
            return np.asarray(wanted)
        operator = LinearOperator((size, size), apply, dtype=dtype)
        found, failed = gmres(
            operator, wanted, rtol=self.tolerance, restart=_BASIS, maxiter=_RESTARTS
        )
        if failed:
            self.residual = max(self.residual, float(np.linalg.norm(apply(found) - wanted) / scale))
        return np.asarray(found)

    def _majorana_mode(self, is_left: bool) -> tuple[Array, Array] | None:
        """The odd fixed point of a state whose two parities are copies, and its linear form."""
        if is_left not in self._majorana:
            top, odd = self.top.left if is_left else self.top.right, self.row.label(0, 1)
            own, other = (
                TransferMatrix(top, self.row, self.below[not is_left], side, odd)
                for side in (is_left, not is_left)
            )
            self._majorana[is_left] = None
            first, second, *_ = abs(1 - np.append(own.moduli(2, 1e-4), [0, 0]))
            if first < _APART * second:
                own.solve(None, 0.01 * self.tolerance)
                other.solve(None, 0.01 * self.tolerance)
                vector, far = own.environments[0], other.environments[0]
                dual = self.weighed(0, far, not is_left).dense()[tuple(vector.layout.coordinates)]
                self._majorana[is_left] = vector.data, dual / (dual @ vector.data)
        return self._majorana[is_left]

    def _vacuum(self, is_left: bool, crossed: bool) -> tuple[Array, Array]:
        """The fixed point on the first bond, and the linear form that measures it."""
        if (is_left, crossed) not in self._vacua:
            upper, lower = (state.bonds[0].dense() for state in (self.top, self.bottom))
            upper, lower = (upper.conj(), lower) if is_left else (upper.conj().T, lower.T)
            own = self.bare(0, is_left)
            near, far = own.dense(), (self.right if is_left else self.left)[0].dense()
            far = np.tensordot(upper, far, 1)
            near, far = (near @ lower, far) if crossed else (near, far @ lower.T)
            vacuum, dual = (array[tuple(own.layout.coordinates)] for array in (near, far))
            self._vacua[is_left, crossed] = vacuum, dual / (dual @ vacuum)
        return self._vacua[is_left, crossed]
