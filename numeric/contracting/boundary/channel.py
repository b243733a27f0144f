"""A row between two states, and the fixed points of that sandwich to the left and to the right.

x --- top ---- y        An environment has the legs (x, w, a) or (y, v, b). It does not hold
       | u              the plaquettes of its bond, which are put on as a site is absorbed.
w ---- W ----- v        A state's tensor has the legs (a, s, b).
       | s
a -- bottom -- b
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...algebra.krylov import leading, spectrum
from ...algebra.legs import Array
from ...algebra.packed import Fleeting, Listed, Packed, dot, step
from ...algebra.spaces import Label, Layout, label_of, layout_of
from .row import FLUX, Row

_SAME = (0, 1, 2)


def from_left(left: Packed, tensor: Listed, bottom: Packed) -> Fleeting:
    """Legs (u, v, x, b)."""
    return step("wsuv,xwsb->uvxb", tensor, step("xwa,asb->xwsb", left, bottom))


def absorbed_left(left: Packed, top: Packed, tensor: Listed, bottom: Packed) -> Packed:
    return dot("xuy,uvxb->yvb", top, from_left(left, tensor, bottom)).arranged(_SAME, 2)


def absorbed_right(right: Packed, top: Packed, tensor: Listed, bottom: Packed) -> Packed:
    middle = step("wsuv,yvsa->wuya", tensor, step("yvb,asb->yvsa", right, bottom))
    return dot("xuy,wuya->xwa", top, middle).arranged(_SAME, 2)


def on_site(left: Packed, tensor: Listed, right: Packed, bottom: Packed) -> Packed:
    """The row's action on one tensor of the state."""
    return dot("uvxb,yvb->xuy", from_left(left, tensor, bottom), right)


def on_bond(left: Packed, right: Packed, matrix: Packed) -> Packed:
    return dot("xwb,ywb->xy", step("xwa,ab->xwb", left, matrix), right)


class Channel:
    """One side's environments on every bond of the cell, for `top` given as a ket.

    `total` is the charge by which the top's bond differs from the others'.
    """

    def __init__(
        self,
        top: Sequence[Packed],
        row: Row,
        bottom: Sequence[Packed],
        is_left: bool,
        total: Label | None = None,
    ) -> None:
        self.top, self.row, self.bottom = [tensor.conj() for tensor in top], row, bottom
        self.is_left, self.count = is_left, len(bottom)
        sign = 1 if is_left else -1
        self.layouts: list[Layout] = []
        for t, link, b in zip(self.top, row.links, bottom, strict=True):
            spaces = t.spaces[0], link.tensor.spaces[0], b.spaces[0]
            flow = total and label_of([sign * q for q in total], row.moduli)
            self.layouts.append(layout_of([s.dual if is_left else s for s in spaces], 2, flow))
        self.weights = [self._weights(bond) for bond in range(self.count)]
        is_real = row.is_real and all(t.dtype.kind == "f" for t in (*top, *bottom))
        self.dtype = float if is_real else complex
        self.value: complex = 0
        self.environments: list[Packed] = []
        self._weighed: list[Packed] = []
        #: The first bond's environment, one cell further.
        self.advanced = Packed(self.layouts[0], np.zeros(0))

    def _weights(self, bond: int) -> list[Array]:
        link = self.row.links[bond]
        if not link.plaquettes:
            return []
        _, w, a = self.layouts[bond].coordinates
        return [term[w, a] for term in link.weights(self.bottom[bond].spaces[0].flows[:, FLUX])]

    def weighed(self, bond: int, environment: Packed | None = None, order: int = 0) -> Packed:
        """An environment with the plaquettes of its bond, or with their derivative."""
        bond %= self.count
        if environment is None and not order:
            return self._weighed[bond]
        plain = environment or self.environments[bond]
        return (
            plain.holding(plain.data * self.weights[bond][order]) if self.weights[bond] else plain
        )

    def across(self, environment: Packed) -> list[Packed]:
        """From the first bond through one cell: the environment on each bond on the way."""
        found = [environment]
        for number in range(self.count):
            site = number if self.is_left else -1 - number
            absorbed = absorbed_left if self.is_left else absorbed_right
            near = self.weighed(site if self.is_left else site + 1, found[-1])
            tensor = self.row.links[site].tensor
            found.append(absorbed(near, self.top[site], tensor, self.bottom[site]))
        return found

    def operator(self) -> Callable[[Array], Array]:
        return lambda data: self.across(Packed(self.layouts[0], data))[-1].data

    def guess(self) -> Array:
        """Near the unit matrix between the two states, with nothing on the row's bond."""
        x, w, a = self.layouts[0].coordinates
        noise = np.random.default_rng(0).standard_normal(len(x))
        return np.asarray(((x == a) & (w == 0)) + 0.01 * noise, self.dtype)

    def moduli(self, count: int, tolerance: float) -> Array:
        """Of the leading eigenvalues, in falling order."""
        start = np.random.default_rng(0).standard_normal(self.layouts[0].size)
        return abs(spectrum(self.operator(), start.astype(self.dtype), count, tolerance)[0])

    def solve(self, guess: Array | None, tolerance: float, near: complex = 0) -> None:
        """Of several eigenvalues of the largest modulus, `near` picks that in its direction."""
        start, apply = self.guess() if guess is None else guess, self.operator()
        self.dtype = complex if near.imag else self.dtype
        shift = near if near.imag else near.real
        shifted = (lambda data: apply(data) + shift * data) if near else apply
        start = start.astype(complex) if self.dtype is complex else start.real
        value, vector = leading(shifted, start, tolerance)
        self.value = value - near
        *found, self.advanced = self.across(Packed(self.layouts[0], vector))
        self.environments = found if self.is_left else [found[0], *found[:0:-1]]
        self._weighed = [self.weighed(*pair) for pair in enumerate(self.environments)]
