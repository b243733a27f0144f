r"""The steps of the tensor renormalisation group, which make one tensor stand for ever more sites.

        N                N                         \      /
        |                |                          NW--NE
    W --T-- E   →    W   o-- E     or turned,        |  |     Even sites are cut one way and odd
        |             \ /                           SW--SE    sites the other. Four halves around
        S              o-- S                       /      \   a plaquette make the new tensor.

A tensor holds the weights of its environment on its legs, and each bond holds what undoes them.
So every cut is a plain one, and its singular values are the messages for the next.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ....network.graph import Site
from ...machine.threads import parallel_map
from ...sites import MeanField, UnitCell
from ...sites.mean_field import LegWeights, across, weighed
from ...tensors import Array, Cut, GrassmannTensor, einsum, series
from ...tensors.linalg.split import Operator, Split, split
from ..torus import Loss
from .belief_propagation import Junction
from .loop_correction import NOTHING, loop_correction, measurable
from .neutral_sector import NeutralMap, through_tensor
from .ring import Ring

#: A smaller split is done before a thread has started.
_THREADED_CHI = 40
#: A block grows along one axis alone if the cut beside it loses this many times less.
_LOPSIDED = 2.5


@dataclass(frozen=True)
class Vertex:
    """A tensor with legs (E, N, W, S), or its four factors, and the weights on its bonds."""

    factors: Sequence[GrassmannTensor]
    weights: Sequence[LegWeights] | None = None

    def operator(self, turn: int) -> Operator:
        if len(self.factors) == 1:
            return Operator.of(_turned(self.factors[0], turn), 2)
        return Ring(self.factors).operator(turn)

    def neutral_map(self, turn: int) -> NeutralMap:
        if len(self.factors) == 1:
            return through_tensor(self.factors[0], turn)
        return Ring(self.factors).neutral_map(turn)

    @property
    def junction(self) -> Junction:
        assert self.weights
        legs = self.factors[0].legs if len(self.factors) == 1 else [f.legs[1] for f in self.factors]
        return Junction(legs, self.weights, max(factor.modulus for factor in self.factors))

    def traced(self, turn: int) -> GrassmannTensor:
        if self.weights is None:
            return _turned(self.factors[0], turn)
        first = [
            factor.scaled(1, w) for factor, w in zip(self.factors[:2], self.weights, strict=False)
        ]
        return Ring([*first, *self.factors[2:]]).traced(turn)


@dataclass(frozen=True)
class Block:
    """One tensor for `size` sites, with ln Z / V outside it, and all the cuts that made it."""

    vertex: Vertex
    size: Site
    log_scale: Array
    #: The leg, 0 or 1, that points along x. Two steps turn the lattice by a right angle.
    space_leg: int = 0
    cuts: tuple[Cut, ...] = ()
    losses: tuple[Loss, ...] = ()

    def row(self, along: int) -> GrassmannTensor:
        """The tensor with its legs 0 and 2 along an axis, for `close`."""
        return self.vertex.traced(along ^ self.space_leg)


def blocks(
    cell: UnitCell,
    chi: int,
    bond_exponent: float,
    mean_field: MeanField | None,
    oblong_within: Site = (1, 1),
    first_cut: int = 0,
    restoring: bool = False,
) -> Iterator[Block]:
    """Ever larger blocks, without end. Each doubles one side of the last, or both.

    A block that has far more to tell its neighbours along one axis than along the other, as at
    finite density, grows along that axis alone while it fits within `oblong_within`.
    The cut through a single site may keep `first_cut` states. With `restoring`, ln Z gets back the
    `loop_correction` of each step.
    """
    vertices = _first_vertices(cell, mean_field)
    size, space_leg, log_scale = (1, 1), 0, cell.log_scale
    cuts: tuple[Cut, ...] = ()
    losses: tuple[Loss, ...] = ()
    while True:
        area = float(size[0] * size[1])
        corners, diagonal = _step(vertices, chi, bond_exponent, first_cut)
        rings = [_ring(*corner) for corner in corners]
        corners_after, straight = _step(rings, chi, bond_exponent)
        leg = _busier_leg(straight) if len(vertices) == 1 else None
        missing = [_loop_correction(vertices, diagonal) if restoring else NOTHING, NOTHING]
        if leg is None or size[leg ^ space_leg] >= oblong_within[leg ^ space_leg]:
            missing[1] = _loop_correction(rings, straight) if restoring else NOTHING
            vertices = [_ring(*corners_after[0])]
            size, space_leg = (2 * size[0], 2 * size[1]), 1 - space_leg
        else:
            straight = [straight[leg]]
            vertices = [_pair(corners[0][0], rings[0], vertices[0], straight[0], leg)]
            size = (2 * size[0], size[1]) if leg == space_leg else (size[0], 2 * size[1])
        for splits, sites, lost in zip(
            (diagonal, straight), (area, 2 * area), missing, strict=True
        ):
            share = 1 / len(splits)
            scales = ((share / sites, part.log_scale) for part in splits)
            log_scale = series.total((1, log_scale), (1 / sites, lost), *scales)
            cuts += tuple(part.cut for part in splits)
            losses += tuple(Loss(part.cut.discarded, sites, share) for part in splits)
        first_cut = 0
        yield Block(vertices[0], size, log_scale, space_leg, cuts, losses)


def _first_vertices(cell: UnitCell, mean_field: MeanField | None) -> list[Vertex]:
    """The even sites and then the odd ones; a single one is all sites."""
    px, pt = cell.period
    places = [(0, 0), (1, 1), (1, 0), (0, 1)] if max(px, pt) > 1 else [(0, 0)]
    sites = [(x % px, t % pt) for x, t in places]
    if mean_field is None:
        return [Vertex([cell.tensors[site]]) for site in sites]
    weights = mean_field.weights(cell)

    def undoing(site: Site, leg: int) -> LegWeights:
        far = weights[across(cell, site, leg)][leg - 2]
        return {charge: 1 / (near * far[charge]) for charge, near in weights[site][leg].items()}

    return [
        Vertex([weighed(cell.tensors[s], weights[s])], [undoing(s, leg) for leg in range(4)])
        for s in sites
    ]


#: Four halves with legs (in, outer, out), and the weights of their `out` and `outer` bonds.
_Surroundings = tuple[list[GrassmannTensor], list[LegWeights] | None, list[LegWeights]]


def _step(
    vertices: list[Vertex], chi: int, exponent: float, widest: int = 0
) -> tuple[list[_Surroundings], list[Split]]:
    """Cut every vertex, and gather the halves NE, NW, SW and SE around each plaquette."""
    half = len(vertices) // 2
    even_sites, odd_sites = vertices[:half] or vertices, vertices[half:]
    splits = parallel_map(
        lambda task: split(task[0].operator(task[1]), chi, exponent, widest),
        [(vertex, turn) for turn, sites in enumerate((even_sites, odd_sites)) for vertex in sites],
        worthwhile=chi > _THREADED_CHI,
    )
    even, odd = splits[: len(even_sites)], splits[len(even_sites) :]
    corners: list[_Surroundings] = []
    for n in range(len(even)):
        sw, ne, se, nw = even[n], even[n - 1], odd[n], odd[n - 1]
        halves = [
            einsum("kWS->SkW", ne.right),
            einsum("kSE->EkS", nw.right),
            einsum("ENk->NkE", sw.left),
            einsum("NWk->WkN", se.left),
        ]
        # The old bonds end up inside the plaquette. Each of them touches one even site.
        lower, upper = even_sites[n].weights, even_sites[n - 1].weights
        inside = [upper[2], lower[1], lower[0], upper[3]] if lower and upper else None
        corners.append((halves, inside, [part.weights for part in (ne, nw, sw, se)]))
    return corners, splits


def _loop_correction(vertices: list[Vertex], splits: list[Split]) -> Array:
    # A single vertex stands for both the even sites and the odd ones.
    copies = len(splits) // len(vertices)
    sites = [vertex.junction for vertex in vertices] * copies
    if not measurable(sites, splits):
        return NOTHING
    return loop_correction(
        sites, [[v.neutral_map(0), v.neutral_map(1)] for v in vertices] * copies, splits
    )


def _ring(
    halves: list[GrassmannTensor], inside: list[LegWeights] | None, outside: list[LegWeights]
) -> Vertex:
    if inside:
        halves = [half.scaled(2, weights) for half, weights in zip(halves, inside, strict=True)]
    return Vertex(halves, outside)


def _pair(halves: list[GrassmannTensor], ring: Vertex, old: Vertex, cut: Split, leg: int) -> Vertex:
    r"""Two neighbours along `leg`, as a ring. The cut of their plaquette joins two bonds into one.

              |
           .- NW' -.           For leg 1. F is the left half of the plaquette, as it was cut. P is
    ----- P         F -----    the projector that goes with it, and NW' and SW' are the outer
           '- SW' -'           halves of the two sites.
              |
    """
    assert old.weights and ring.weights
    first, second = ring.factors[leg : leg + 2]
    factors = [
        einsum("abc->bca", halves[leg + 2]).scaled(2, old.weights[leg + 1]),
        einsum("Kba,iaj,jbk->iKk", cut.projector(), first, second),
        einsum("abc->cab", halves[leg - 1]).scaled(2, ring.weights[leg + 1]),
        einsum("abK->bKa", cut.left).scaled(2, ring.weights[leg]),
    ]
    weights = [old.weights[leg], cut.weights] * 2
    return Vertex(factors[-leg:] + factors[:-leg], weights[-leg:] + weights[:-leg])


def _busier_leg(straight: Sequence[Split]) -> int | None:
    """The leg to grow along: the cut beside it loses far less than the other."""
    first, second = (part.cut.discarded if part.cut.limited else 0.0 for part in straight)
    return int(second < first) if max(first, second) > _LOPSIDED * min(first, second) else None


def _turned(tensor: GrassmannTensor, turn: int) -> GrassmannTensor:
    return tensor.transpose(1, 2, 3, 0) if turn else tensor
