"""The leading eigenvector of a row, by variational sweeps over a uniform state.

Zauner-Stauber, Vanderstraeten, Fishman, Verstraete and Haegeman, Phys. Rev. B 97, 045145.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...tensors import Cut, FlatTensor
from ...tensors.flat import dot, forget_plans
from .environments import Environments
from .expansion import widened
from .mpo import MPO
from .progress import count_sweep
from .transfer_matrix import TransferMatrix
from .uniform_mps import NEGLIGIBLE, UniformMPS, unit

#: A state grows to this multiple of χ first, so that the cut chooses the sizes of its sectors.
ROOM = 1.25
#: And by two states for each sector, up to so many: a small one chooses among whole multiplets.
_SPARE = 8
#: Bounds on the work at one χ. What a solver has left undone is in the error.
_ROUNDS, _TRIAL_SWEEPS, _MAX_POWERS, _MAX_SWEEPS = 2, 4, 20, 60
#: A gapped state gains a digit of mismatch in two sweeps; a gapless one gains little in any.
_POLISHING_SWEEPS = 25
#: The steps of the power method in a sweep, and how much more mismatch than theirs is a jump.
_POWERS, _JUMP = 3, 4
#: New states start this far below the lightest old one.
_NOISE = 1e-2
#: That of ln Z / V in one contraction.
_ROUNDING = 1e-14
#: A new gas gains little in each sweep, and must not stop at changes of a hundredth of this.
_COARSEST = 3e-3
#: This changes no estimate of the error by a tenth.
_SHARE = 0.02


@dataclass(frozen=True)
class FixedPoint:
    """A state, with ln Z / V and its derivative, and how much both still moved at the end."""

    state: UniformMPS
    value: float
    slope: complex = 0j
    drift: tuple[float, float] = (0.0, 0.0)
    #: The cut that gave it its sectors, and the part of ln Z / V that went with it.
    cut: Cut | None = None
    truncation_loss: float = 0.0
    #: Whether the sweeps met a sum of states, which has no environment of its own.
    is_sum: bool = False

    @property
    def lightest(self) -> float:
        """Its smallest Schmidt value."""
        return 1.0 if self.cut is None else float(self.cut.spectrum[self.cut.kept - 1])

    @property
    def lost(self) -> float:
        """A bound on the Schmidt values that were cut off."""
        return self.lightest if self.cut and self.cut.limited else 0.0


def vumps(
    row: MPO, state: UniformMPS, accuracy: float
) -> Iterator[tuple[UniformMPS, Environments]]:
    """Ever better states. A step that lowers the eigenvalue has overshot, and shortens the next.

    Near a crystal, the parts of a state hardly mix, and the best tensor between fixed environments
    jumps to one of them. The power method then takes over, on states in exactly canonical form.
    """
    environments, stride, last, tolerance = None, 1.0, -np.inf, accuracy
    mismatch, near = state.mismatch(), 0.0
    while True:
        environments = Environments(state, row, state, tolerance, environments, near=near)
        count_sweep()
        yield state, environments
        value = environments.log_value()
        stride = max(0.1, stride / 2) if value < last - _ROUNDING else min(1.0, 1.2 * stride)
        better = environments.powered(_POWERS) if near else environments.optimised(tolerance)
        if near or _has_jumped(better, mismatch, environments):
            better = better if near else environments.powered(_POWERS)
            near = float(np.copysign(abs(environments.left.value), environments.left.value.real))
        state, last = state.blended(better, stride), value
        mismatch = state.mismatch()
        tolerance = float(np.clip(0.03 * mismatch, _ROUNDING, accuracy))
        if near:
            state = _canonical(state, row.unit(), tolerance)


def _has_jumped(new: UniformMPS, before: float, environments: Environments) -> bool:
    """Only real tensors tell the direction of their eigenvalue from those of a crystal's shifts."""
    mismatch = new.mismatch()
    if environments.left.dtype is complex or mismatch <= max(before, NEGLIGIBLE):
        return False
    return mismatch > _JUMP * environments.powered(_POWERS).mismatch()


def _canonical(state: UniformMPS, one: MPO, tolerance: float) -> UniformMPS:
    """The state that its left tensors make, with the Schmidt matrices that belong to those."""
    left = state.left
    for _ in range(_TRIAL_SWEEPS):
        transfer, old = TransferMatrix(state.right, one, left, False), state.bonds[0]
        top, _, bottom = transfer.layouts[0].coordinates
        transfer.solve(old.dense()[bottom, top].astype(transfer.dtype), tolerance, 1)
        bonds = [
            unit(FlatTensor.from_dense(found.dense()[:, 0].T, bond.spaces, 1))
            for found, bond in zip(transfer.environments, state.bonds, strict=True)
        ]
        pairs = zip(left, [*bonds[1:], bonds[0]], strict=True)
        state = UniformMPS([unit(dot("asc,cb->asb", *pair)) for pair in pairs], bonds)
        if np.linalg.norm(bonds[0].data - old.data) < 10 * tolerance:
            break
    return state


def converged(row: MPO, start: FixedPoint, precision: float, is_hermitian: bool) -> FixedPoint:
    """Sweep until ln Z / V moves by less than `precision` over the latter half of the sweeps.

    A derivative is wrong at first order in the state, and may move by thirty times as much. If
    `start` has the value of a wider state, a small share of what was lost with the cut is enough.
    """
    precision = max(precision, _ROUNDING)
    accuracy = min(1e-3, precision if row.moves else 0.03 * precision**0.5)
    history: list[FixedPoint] = []
    drift, ambiguous = (0.0, 0.0), 0
    for state, environments in islice(vumps(row, start.state, accuracy), _MAX_SWEEPS):
        history.append(
            replace(start, state=state, value=environments.log_value(), slope=environments.slope())
        )
        if not np.isfinite(history[-1].value):
            return history[-1]
        latter = history[max(len(history) // 2 - 1, len(history) - 20, 0) :]
        drift = (
            max(abs(s.value - history[-1].value) for s in latter),
            max(abs(s.slope - history[-1].slope) for s in latter),
        )
        ambiguous += environments.is_ambiguous
        enough = (
            precision if row.moves else max(precision, _SHARE * (start.value - history[-1].value))
        )
        if len(history) > 2 and drift[0] < enough and drift[1] < 30 * precision:
            break
        if ambiguous > _TRIAL_SWEEPS:
            break
    # For a Hermitian row each value is a lower bound, so the largest is the best.
    best = max(history[::-1], key=lambda s: s.value) if is_hermitian else history[-1]
    worse = best.value - history[-1].value > precision
    return replace(best if worse else history[-1], drift=drift, is_sum=ambiguous > _TRIAL_SWEEPS)


def expanded(
    row: MPO,
    old: FixedPoint,
    chi: int,
    is_hermitian: bool,
    random: np.random.Generator,
    enough: float = 0.0,
) -> FixedPoint:
    """A fixed point with up to `chi` states on each bond. A change below `enough` ends it early."""
    found = old
    for _ in range(_ROUNDS):
        start = _widened_and_cut(row, found, chi, random)
        precision = max(precision_of(start, old.value), enough)
        found = _pruned(converged(row, start, precision, is_hermitian), chi)
        # A state that overtakes the wider one was cut before it knew which sectors it needs.
        if enough or not is_hermitian or not found.value > start.value + precision:
            break
    return replace(
        found, truncation_loss=max(0.0, start.value - found.value) if is_hermitian else 0.0
    )


def settled(
    row: MPO, denser: MPO, old: FixedPoint, chi: int, precision: float, random: np.random.Generator
) -> FixedPoint:
    """A gas again, cut from a wider state that has converged from a `denser` row's."""
    wide = _widened_and_cut(denser, old, room_for(chi, 0), random, is_roomy=False)
    for each, enough in ((denser, 100 * precision), (row, precision)):
        wide = converged(each, replace(wide, value=-np.inf), enough, True)
    # A gas has no gaps between multiplets that would be worth any states.
    state, cut = wide.state.cut_to(chi, slack=0)
    found = _pruned(converged(row, FixedPoint(state, -np.inf, cut=cut), precision, True), chi)
    best = max(old, found, key=lambda x: x.value)
    return replace(best, truncation_loss=max(best.truncation_loss, wide.value - best.value))


def room_for(chi: int, sectors: int) -> int:
    """The states that a bond gets before it is cut to χ, if the row has so many sectors."""
    return max(round(ROOM * chi), chi + min(2 * sectors, _SPARE))


def _widened_and_cut(
    row: MPO, old: FixedPoint, chi: int, random: np.random.Generator, is_roomy: bool = True
) -> FixedPoint:
    """The `chi` heaviest states of a wider state, with the value of that."""
    lightest, state = min(old.lightest, 0.3), old.state
    accuracy, room = (
        min(1e-3, max(0.01 * lightest, 1e-12)),
        room_for(chi, len(row.sites[0].steps.sectors)) if is_roomy else chi,
    )
    environments = Environments(state, row, state, _ROUNDING if state.dimension == 1 else accuracy)
    for _ in range(_ROUNDS + 1):
        # The ranking of new states is rough, so all are tried before a state counts as exact.
        counts = room, room + row.sites[0].tensor.spaces[0].dimension
        tries = (widened(environments, count, _NOISE * lightest, random) for count in counts)
        if not (wider := next((x for x in tries if x.sizes != state.sizes), None)):
            break
        del environments
        # The power method finds the leading state from afar, where a sweep might find another.
        state = wider if old.cut else _powered(row, wider, accuracy)
        *_, (state, environments) = islice(vumps(row, state, accuracy), _TRIAL_SWEEPS)
        if state.heaviest(chi)[1].limited:
            break
    (state, cut), wide = state.cut_to(chi), environments.log_value()
    del environments
    forget_plans()
    # Fewer than χ states are all that there are only if the last ones that were added stay empty.
    is_cramped = bool(wider and cut.spectrum[-1] > NEGLIGIBLE)
    return FixedPoint(state, wide, cut=replace(cut, limited=cut.limited or is_cramped))


def _powered(row: MPO, state: UniformMPS, accuracy: float) -> UniformMPS:
    """After as many steps of the power method as still gain much."""
    last, environments = -np.inf, None
    for step in range(_MAX_POWERS):
        environments = Environments(state, row, state, accuracy, environments)
        if step >= _TRIAL_SWEEPS and not environments.log_value() > last + _COARSEST / 30:
            break
        state, last = environments.applied(), environments.log_value()
    return state


def _pruned(found: FixedPoint, chi: int) -> FixedPoint:
    """Without the states that the sweeps have emptied, whose tensors are now anything at all."""
    if not found.cut or found.state.heaviest(chi)[0] == found.state.sizes:
        return found
    state, rest = found.state.cut_to(chi)
    return replace(
        found, state=state, cut=replace(found.cut, spectrum=rest.spectrum, kept=rest.kept)
    )


def precision_of(new: FixedPoint, old_value: float) -> float:
    """Well under the error that is left, which the lightest states and the last gain both bound."""
    gain = abs(new.value - old_value) if np.isfinite(old_value) else _COARSEST
    return max(0.01 * min(new.state.dimension * new.lightest**2, gain), NEGLIGIBLE**2)


def polished(
    row: MPO, state: UniformMPS, target: float, accuracy: float
) -> tuple[UniformMPS, float]:
    """With the least mismatch that sweeps reach. Excitations are wrong at first order in that."""
    best, least = state, np.inf
    for better, _ in islice(vumps(row, state, accuracy), 1, _POLISHING_SWEEPS):
        if (mismatch := better.mismatch()) < least:
            best, least = better, mismatch
        if least < target:
            break
    return best, least
