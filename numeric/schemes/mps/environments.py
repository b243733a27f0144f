"""⟨top| row |bottom⟩ on the infinite chain: its value, its derivative, and the row's action."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import Protocol

import numpy as np

from ...machine.threads import parallel_map
from ...tensors import Array, FlatTensor, Label, SparseOperator
from ...tensors.linalg.krylov import leading
from ...tensors.linalg.lapack import dense_svd
from .mpo import MPO
from .transfer_matrix import TransferMatrix, absorbed_right, on_bond, on_site
from .uniform_mps import NEGLIGIBLE, UniformMPS, unit


class GaugedMPS(Protocol):
    """A uniform state in three gauges, with centres[i] = left[i]·bonds[i+1] = bonds[i]·right[i]."""

    @property
    def left(self) -> Sequence[FlatTensor]: ...
    @property
    def right(self) -> Sequence[FlatTensor]: ...
    @property
    def centres(self) -> Sequence[FlatTensor]: ...
    @property
    def bonds(self) -> Sequence[FlatTensor]: ...


class Environments:
    """Solves both environments. `like` is an earlier one on the same spaces, to start from.

    Of several eigenvalues with about the largest modulus, `near` picks that in its direction.
    """

    def __init__(
        self,
        top: GaugedMPS,
        row: MPO,
        bottom: GaugedMPS,
        tolerance: float,
        like: Environments | None = None,
        total: Label | None = None,
        near: complex = 0,
    ) -> None:
        self.top, self.row, self.bottom, self.tolerance = top, row, bottom, tolerance
        self.left = TransferMatrix(top.left, row, bottom.left, True, total)
        self.right = TransferMatrix(top.right, row, bottom.right, False, total)
        guesses = (
            (x.environments[0].data for x in (like.left, like.right)) if like else (None, None)
        )
        tasks = list(zip((self.left, self.right), guesses, strict=True))
        parallel_map(lambda x: x[0].solve(x[1], tolerance, near), tasks, self.left.is_large)

    @property
    def is_ambiguous(self) -> bool:
        """Whether several eigenvalues lead, as for the sum of a state and its shifted copies."""
        left, right = self.left.value, self.right.value
        stray = abs(left.imag) if self.left.dtype is float else 0.0
        return max(abs(left - right), stray) > 0.1 * abs(left)

    def from_elsewhere(self, seed: int) -> Environments:
        """Solved again, from random starts."""
        found, random = copy(self), np.random.default_rng([1, seed])
        found.left, found.right = copy(self.left), copy(self.right)
        for side in (found.left, found.right):
            side.solve(random.standard_normal(side.layouts[0].size), self.tolerance)
        return found

    def paired(self) -> Environments:
        """With the left and the right vector of one eigenvalue, if several have its modulus."""
        value, tolerance = self.left.value, 100 * self.tolerance * abs(self.left.value)
        is_stray = self.left.dtype is float and abs(value.imag) > tolerance
        if is_stray or abs(value - self.right.value) > tolerance:
            # A positive one keeps real tensors real.
            self.left.solve(None, self.tolerance, abs(value))
            if abs(self.left.value - abs(value)) <= tolerance:
                value = abs(value)
            else:
                value = value if is_stray or self.left.dtype is complex else value.real
                self.left.solve(None, self.tolerance, value)
            self.right.solve(None, self.tolerance, value)
        return self

    def log_value(self) -> float:
        """For each lattice site. The quotient has only the square of the environments' error."""
        before, after = (
            self._closed(0, self.left.weighed(0, environment), self.row.sites[0].tensor)
            for environment in (self.left.environments[0], self.left.advanced)
        )
        size = abs(self.left.value)
        if abs(abs(after) - size * abs(before)) < 100 * self.tolerance * size * abs(before):
            size = abs(after / before)
        return float(np.log(size) / self.row.area + self.row.log_scale) if size else -np.inf

    def slope(self) -> complex:
        """The derivative of that, as the expectation value of the row's own derivative."""
        total = 0j
        for site, local in enumerate(self.row.sites if self.row.moves else ()):
            left, change = self.left.weighed(site), 0j
            if local.slope:
                change += self._closed(site, left, local.slope)
            if len(local.arrays(1)) > bool(local.slope):
                change += self._closed(site, self.left.weighed(site, order=1), local.tensor)
            if change:
                total += change / (self._closed(site, left, local.tensor) or np.nan)
        return total / self.row.area

    def shares(self) -> Array:
        """The part of the value that has each state on the row's first bond."""
        top, bottom = self.top.centres[0].conj(), self.bottom.centres[0]
        right = absorbed_right(self.right.weighed(1), top, self.row.sites[0].tensor, bottom)
        left = self.left.weighed(0)
        terms = (left.dense() * right.dense()).sum((0, 2))
        return np.asarray(terms / (terms.sum() or 1))

    def on_schmidt_states(self) -> tuple[Array, Array]:
        """The Schmidt values of the top's first bond, and the part of the value that has each."""
        left, right = self.left.weighed(0), self.right.environments[0]
        rest = on_bond(left, right, self.bottom.bonds[0]).dense()
        u, values, v = dense_svd(self.top.bonds[0].dense())
        terms = values * np.einsum("ak,ab,kb->k", u.conj(), rest, v.conj())
        is_kept = values > NEGLIGIBLE
        return values[is_kept], abs(terms / (terms.sum() or 1))[is_kept]

    def applied(self) -> UniformMPS:
        """A better `top` for the row times `bottom`: one step of the power method."""
        return self.powered(1)

    def powered(self, steps: int) -> UniformMPS:
        """Each tensor after so many steps of the row between these environments."""
        centres, bonds = self.bottom.centres, self.bottom.bonds
        for _ in range(steps):
            centres = [unit(self._on_site(*pair)) for pair in enumerate(centres)]
            bonds = [unit(self._on_bond(*pair)) for pair in enumerate(bonds)]
        return UniformMPS(list(centres), list(bonds))

    def optimised(self, tolerance: float) -> UniformMPS:
        """Each tensor as the leading eigenvector of the row between these environments."""

        def best(task: tuple[int, FlatTensor]) -> FlatTensor:
            site, tensor = task
            act = partial(self._on_site if len(tensor.spaces) == 3 else self._on_bond, site)
            guess = tensor.data.astype(self.left.dtype)
            return tensor.holding(
                leading(lambda x: act(tensor.holding(x)).data, guess, tolerance)[1]
            )

        tasks = [*enumerate(self.bottom.centres), *enumerate(self.bottom.bonds)]
        found = parallel_map(best, tasks, self.left.is_large)
        return UniformMPS(found[: len(tasks) // 2], found[len(tasks) // 2 :])

    def _on_site(self, site: int, centre: FlatTensor) -> FlatTensor:
        left, right = self.left.weighed(site), self.right.weighed(site + 1)
        return on_site(left, self.row.sites[site].tensor, right, centre)

    def _on_bond(self, site: int, bond: FlatTensor) -> FlatTensor:
        return on_bond(self.left.weighed(site), self.right.environments[site], bond)

    def _closed(self, site: int, left: FlatTensor, tensor: SparseOperator) -> complex:
        acted = on_site(left, tensor, self.right.weighed(site + 1), self.bottom.centres[site])
        return complex(np.vdot(self.top.centres[site].data, acted.data))
