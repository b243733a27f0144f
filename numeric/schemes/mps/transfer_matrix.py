"""The transfer matrix of a row between two states, and its fixed points to either side.

x --- top ---- y        An environment has the legs (x, w, a) or (y, v, b). It does not hold
       | u              the plaquettes of its bond, which are put on as a site is absorbed.
w ---- W ----- v        A state's tensor has the legs (a, s, b).
       | s
a -- bottom -- b
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...tensors import Array, FlatTensor, Label, SparseOperator, label_of
from ...tensors.flat import ScratchTensor, dot, step
from ...tensors.linalg.krylov import leading, spectrum
from ...tensors.spaces import Layout, layout_of
from .mpo import MPO

_SAME = (0, 1, 2)
#: The entries of an environment whose step takes about a tenth of a millisecond.
_THREADED_SIZE = 6000


def from_left(left: FlatTensor, tensor: SparseOperator, bottom: FlatTensor) -> ScratchTensor:
    """Legs (u, v, x, b)."""
    return step("wsuv,xwsb->uvxb", tensor, step("xwa,asb->xwsb", left, bottom))


def absorbed_left(
    left: FlatTensor, top: FlatTensor, tensor: SparseOperator, bottom: FlatTensor
) -> FlatTensor:
    return dot("xuy,uvxb->yvb", top, from_left(left, tensor, bottom)).arranged(_SAME, 2)


def absorbed_right(
    right: FlatTensor, top: FlatTensor, tensor: SparseOperator, bottom: FlatTensor
) -> FlatTensor:
    middle = step("wsuv,yvsa->wuya", tensor, step("yvb,asb->yvsa", right, bottom))
    return dot("xuy,wuya->xwa", top, middle).arranged(_SAME, 2)


def on_site(
    left: FlatTensor, tensor: SparseOperator, right: FlatTensor, bottom: FlatTensor
) -> FlatTensor:
    """The row's action on one tensor of the state."""
    return dot("uvxb,yvb->xuy", from_left(left, tensor, bottom), right)


def on_bond(left: FlatTensor, right: FlatTensor, matrix: FlatTensor) -> FlatTensor:
    return dot("xwb,ywb->xy", step("xwa,ab->xwb", left, matrix), right)


class TransferMatrix:
    """One side's environments on every bond of the cell, for `top` given as a ket.

    `total` is the charge by which the top's bond differs from the others'.
    """

    def __init__(
        self,
        top: Sequence[FlatTensor],
        row: MPO,
        bottom: Sequence[FlatTensor],
        is_left: bool,
        total: Label | None = None,
    ) -> None:
        self.top, self.row, self.bottom = [tensor.conj() for tensor in top], row, bottom
        self.is_left, self.count = is_left, len(bottom)
        sign = 1 if is_left else -1
        self.layouts: list[Layout] = []
        for t, local, b in zip(self.top, row.sites, bottom, strict=True):
            spaces = t.spaces[0], local.tensor.spaces[0], b.spaces[0]
            flow = total and label_of([sign * q for q in total], row.moduli)
            self.layouts.append(layout_of([s.dual if is_left else s for s in spaces], 2, flow))
        is_real = row.is_real() and all(t.dtype.kind == "f" for t in (*top, *bottom))
        self.dtype = float if is_real else complex
        self.value: complex = 0
        self.environments: list[FlatTensor] = []
        self._weighed: list[FlatTensor] = []
        #: The first bond's environment, one cell further.
        self.advanced = FlatTensor(self.layouts[0], np.zeros(0))

    @property
    def is_large(self) -> bool:
        """Whether its contractions outlast the Python between them, so that threads gain."""
        return max(layout.size for layout in self.layouts) > _THREADED_SIZE

    def weighed(
        self, bond: int, environment: FlatTensor | None = None, order: int = 0
    ) -> FlatTensor:
        """An environment with the plaquettes of its bond, or with their derivative."""
        bond %= self.count
        if environment is None and not order:
            return self._weighed[bond]
        return self.row.sites[bond].weighed(
            environment or self.environments[bond], self.is_left, order
        )

    def across(self, environment: FlatTensor) -> list[FlatTensor]:
        """From the first bond through one cell: the environment on each bond on the way."""
        found = [environment]
        for number in range(self.count):
            site = number if self.is_left else -1 - number
            absorbed = absorbed_left if self.is_left else absorbed_right
            near = self.weighed(site if self.is_left else site + 1, found[-1])
            tensor = self.row.sites[site].tensor
            found.append(absorbed(near, self.top[site], tensor, self.bottom[site]))
        return found

    def operator(self) -> Callable[[Array], Array]:
        return lambda data: self.across(FlatTensor(self.layouts[0], data))[-1].data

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
        value, vector = leading(shifted, start, tolerance, near)
        self.value = value - near
        *found, self.advanced = self.across(FlatTensor(self.layouts[0], vector))
        self.environments = found if self.is_left else [found[0], *found[:0:-1]]
        self._weighed = [self.weighed(*pair) for pair in enumerate(self.environments)]
