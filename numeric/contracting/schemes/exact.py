"""The untruncated contraction of a tiled graph, node by node, in an order that cotengra finds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import isinf
from typing import Protocol

from ....network import Network, tile, validate
from ....network.graph import Site, group_of, nodes_of
from ....network.tiling import require_closed
from ....network.validate import NetworkError
from ....symbolic import TooLargeError
from ...algebra import series
from ...asking.observables.insertions import Correlator, Loop
from ...asking.observables.observable import Answer, Question
from ...asking.options import Settings
from ...building.cost import BASE_MEMORY, Stage
from ...building.evaluate import Point
from ...building.flatten import Record
from ...machine.memory import require_memory
from ..inserted import Quotients
from ..operands import REMEDY, Operands
from ..order import contraction_order
from ..passes import Job, Pass, Rung
from ..scheme import Scheme
from ..torus import Torus
from ..unabridged import log_contraction

MAX_SITES = 1024


class Contraction(Protocol):
    """A planned contraction, which knows its cost and what it leaves out."""

    peak_elements: float
    memory: float
    operations: float
    record: Record

    def run(self, announce: Callable[[str], None]) -> Torus: ...


class Exact(Scheme):
    takes_open_edges = True

    def refusal(self, settings: Settings, period: Site) -> str | None:
        return "exact takes no infinite extent" if isinf(max(settings.lattice)) else None

    def cost(self, job: Job, point: Point, rung: Rung, order: int) -> list[Stage]:
        exact = self._contraction(job, point)
        sizes = exact.peak_elements, BASE_MEMORY + exact.memory * (1 + order), exact.operations
        return [Stage("contract exactly", None, *sizes, REMEDY)]

    def run(self, job: Job, point: Point, rung: Rung) -> Pass:
        exact = self._contraction(job, point)
        return Pass([exact.run(job.announce)], [], [exact.record])

    def answerer(self, job: Job, question: Question) -> Callable[[Point, Rung], Answer]:
        if not isinstance(question, Correlator | Loop):
            return super().answerer(job, question)
        if "open" in job.settings.boundary:
            raise question.refusal("is not built for open edges")
        if nodes_of(job.graph, "O", "W"):
            raise question.refusal("needs a network that has no insertion yet")

        def answer(point: Point, _: Rung) -> Answer:
            def contract(graph: Network) -> Pass:
                exact = self._contraction(job, point, graph)
                return Pass([exact.run(job.announce)], [], [exact.record])

            quotients = Quotients(_tiled(job), contract)
            if isinstance(question, Loop):
                return quotients.loop(question)
            return quotients.correlator(question)

        return answer

    def question_cost(self, job: Job, question: Question, point: Point, rung: Rung) -> list[Stage]:
        """One whole contraction for each place of the insertion."""
        (plain,), lattice = self.cost(job, point, rung, 0), job.settings.lattice
        is_series = isinstance(question, Correlator)
        count = (
            lattice[0] * len(question.separations(lattice))
            if isinstance(question, Correlator)
            else 1
        )
        # A charged source's leg joins its two places, and doubles the tensors between them.
        memory = BASE_MEMORY + (plain.memory - BASE_MEMORY) * (1 + is_series)
        name, operations = f"measure {question.name}", count * plain.operations
        return [replace(plain, name=name, memory=memory, operations=operations)]

    def _contraction(self, job: Job, point: Point, marked: Network | None = None) -> Contraction:
        """`marked` is the tiled network with an insertion."""
        (lx, lt), graph = job.settings.lattice, job.graph
        if lx * lt > MAX_SITES:
            raise TooLargeError(
                f"--lattice: the exact scheme takes at most {MAX_SITES} sites, and {lx}x{lt} "
                f"needs over 2^{2 * min(lx, lt)} numbers in memory; {REMEDY}"
            )
        where = job.settings.lattice, job.settings.boundary
        if group_of(graph).colours > 1:
            require_closed(group_of(graph), job.settings.boundary)
            if nodes_of(graph, "O", "W"):
                raise NetworkError(
                    "SU(N) takes an insertion from --observables, not from a network"
                )
            from ..coloured import ColouredContraction  # It alone needs scipy.sparse.

            return ColouredContraction(graph, point, job.settings.flux_tolerance, *where, marked)
        return ExactContraction(marked or _tiled(job), point, job.settings.flux_tolerance)


def _tiled(job: Job) -> Network:
    if "tiled" not in job.memo:
        graph, where = job.graph, (job.settings.lattice, job.settings.boundary)
        job.memo["tiled"] = graph if graph.graph["lattice"] else tile(graph, *where)
    tiled: Network = job.memo["tiled"]
    return tiled


SCHEMES = (Exact("exact"),)


class ExactContraction:
    """The operands and the order. Building them is cheap, and gives the cost before any work."""

    def __init__(self, graph: Network, point: Point, flux_tolerance: float) -> None:
        validate(graph)
        if nodes_of(graph, "T"):
            raise NetworkError("this stage holds no tensors; contract the network as built")
        self.graph, self.volume = graph, graph.graph["lattice"][0] * graph.graph["lattice"][1]
        reader = Operands(graph, point, flux_tolerance)
        placed = list(reader)
        self.record = Record(flux_error=reader.flux_error)
        self.operands = [operand for _, operand in placed]
        places = ([graph.nodes[node][key] for node, _ in placed] for key in ("site", "layer"))
        self.path, self.peak_elements, self.operations = contraction_order(self.operands, *places)
        is_complex = any(tensor.dtype is complex for tensor, _ in self.operands)
        orders = max(len(tensor.terms) for tensor, _ in self.operands)
        self.memory = 1.5 * self.peak_elements * orders * (16 if is_complex else 8)

    def run(self, announce: Callable[[str], None]) -> Torus:
        require_memory(self.memory, "the exact contraction", REMEDY)
        log_z, cancellation = log_contraction(self.operands, self.path, announce)
        lattice = self.graph.graph["lattice"]
        return Torus(lattice, series.total((1 / self.volume, log_z)), cancellation)
