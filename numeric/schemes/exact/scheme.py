"""The untruncated contraction of a tiled graph, node by node, in an order that cotengra finds."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from math import isinf, prod

import numpy as np

from ....network import Network, NetworkError, tile, validate
from ....network.graph import Site, group_of, nodes_of
from ....network.inserting import with_open_edges
from ....symbolic import TooLargeError
from ...inputs.observables.insertions import Loop, TwoPoint
from ...inputs.observables.observable import Insertion, InsertionValue
from ...inputs.options import Settings
from ...machine.memory import require_memory
from ...sites import Announce, Point, Record, Stage
from ...sites.cost import BASE_MEMORY
from ...tensors import series
from ..base import Method, Scheme
from ..job import BondDimensions, Job, Pass
from ..torus import Torus
from .executor import Operand, log_contraction
from .insertions import Quotients
from .operands import REMEDY, Operands
from .order import contraction_order

#: Beyond this even a lattice two sites wide takes minutes to be put in order.
MAX_SITES = 1024
#: The peak for each entry of a sparse intermediate, with its coordinates, in a product.
_SPARSE_BYTES = 120


class Exact(Scheme):
    takes_open_edges = True

    def refusal(self, settings: Settings, period: Site) -> str | None:
        return "exact takes no infinite extent" if isinf(max(settings.lattice)) else None

    def cost(self, job: Job, point: Point, dimensions: BondDimensions, order: int) -> list[Stage]:
        exact = _planned(job, point)
        sizes = exact.peak_elements, BASE_MEMORY + exact.memory * (1 + order), exact.operations
        return [Stage("contract exactly", None, *sizes, REMEDY)]

    def run(self, job: Job, point: Point, dimensions: BondDimensions) -> Pass:
        return _planned(job, point).run(job.announce)

    def insertion_method(self, job: Job, insertion: Insertion) -> Method | None:
        def measure(point: Point, _: BondDimensions) -> InsertionValue:
            def contract(tiled: Network) -> Pass:
                return _planned(job, point, tiled, None if tiled is _tiled(job) else insertion).run(
                    job.announce
                )

            quotients = Quotients(_tiled(job), contract)
            assert isinstance(insertion, TwoPoint | Loop)
            if isinstance(insertion, Loop):
                return quotients.loop(insertion)
            return quotients.correlator(insertion)

        return measure if isinstance(insertion, TwoPoint | Loop) else None

    def insertion_cost(
        self, job: Job, insertion: Insertion, point: Point, dimensions: BondDimensions
    ) -> list[Stage]:
        """One whole contraction for each place of the insertion."""
        (plain,), lattice = self.cost(job, point, dimensions, 0), job.settings.lattice
        count = 1
        if isinstance(insertion, TwoPoint):
            count = lattice[0] * len(insertion.separations(lattice))
        # A charged source's leg joins its two places, and doubles the tensors between them.
        memory = BASE_MEMORY + (plain.memory - BASE_MEMORY) * (1 + isinstance(insertion, TwoPoint))
        name, operations = f"measure {insertion.name}", count * plain.operations
        return [replace(plain, name=name, memory=memory, operations=operations)]


SCHEMES = (Exact("exact"),)


def _tiled(job: Job) -> Network:
    if "tiled" not in job.memo:
        graph, (lx, lt) = job.graph, job.settings.lattice
        if lx * lt > MAX_SITES:
            raise TooLargeError(
                f"--lattice: the exact scheme takes at most {MAX_SITES} sites, and {lx}x{lt} "
                f"needs over 2^{2 * min(lx, lt)} numbers in memory; {REMEDY}"
            )
        job.memo["tiled"] = (
            graph if graph.graph["lattice"] else tile(graph, (lx, lt), job.settings.boundary)
        )
    tiled: Network = job.memo["tiled"]
    return tiled


def _planned(
    job: Job, point: Point, inserted: Network | None = None, insertion: Insertion | None = None
) -> ExactContraction:
    """`inserted` is the lattice with the nodes of an `insertion`."""
    cell = None if job.graph.graph["lattice"] else job.graph
    if insertion and group_of(job.graph).colours > 1:
        from .su_n import folded_cell

        cell = insertion.inserted(cell or folded_cell(job.graph))
    return ExactContraction(inserted or _tiled(job), point, job.settings.flux_tolerance, cell)


class ExactContraction:
    """The order and the cost, before any work. For SU(N), `cell` has the lattice's insertion."""

    def __init__(
        self, tiled: Network, point: Point, tolerance: float, cell: Network | None = None
    ) -> None:
        validate(tiled)
        if nodes_of(tiled, "T"):
            raise NetworkError("this stage holds no tensors; contract the network as built")
        self.lattice, self.log_scale = tiled.graph["lattice"], 0.0
        self.operands: Iterable[Operand]
        if group_of(tiled).colours > 1:
            from .su_n import ColourOperands, folded_cell

            cell = with_open_edges(cell or folded_cell(tiled), tiled.graph["boundary"])
            self.operands = sparse = ColourOperands(tiled, cell, point, tolerance)
            self.record, self.log_scale = sparse.record, sparse.log_scale
            self.path, peak, self.operations = contraction_order(
                sparse.outlines, *zip(*sparse.places, strict=True)
            )
            self.peak_elements = max(peak, sparse.building)
            self.memory = _SPARSE_BYTES * self.peak_elements
            return
        reader = Operands(tiled, point, tolerance)
        nodes, dense = zip(*reader, strict=True)
        self.operands, self.log_scale = dense, reader.integration.log_scale
        self.record = reader.integration.noted(Record(flux_error=reader.flux_error))
        places = ([tiled.nodes[node][key] for node in nodes] for key in ("site", "layer"))
        self.path, self.peak_elements, self.operations = contraction_order(dense, *places)
        size = 16 if any(tensor.dtype is complex for tensor, _ in dense) else 8
        self.memory = 1.5 * size * self.peak_elements * max(len(x.terms) for x, _ in dense)

    def run(self, announce: Announce = lambda _: None) -> Pass:
        require_memory(self.memory, "the exact contraction", REMEDY)
        log_z, cancellation = log_contraction(list(self.operands), self.path, announce)
        log_z = series.total((1 / prod(self.lattice), log_z), (1, np.array([self.log_scale])))
        return Pass([Torus(self.lattice, log_z, cancellation)], [], [self.record])
