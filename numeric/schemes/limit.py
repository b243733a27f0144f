"""A scheme of the plane on an infinite extent: so many steps that further ones change nothing."""

from dataclasses import dataclass, field, replace
from math import isinf

from ...network.graph import Site
from ..inputs.options import Settings
from ..sites import Point, Stage
from .base import PlaneScheme, Scheme
from .job import BondDimensions, Job, Pass

#: A plane's finite size costs 1/V, 4e-9 here. A cylinder's length is only a matrix power.
_SIDE, _LENGTH = 2**14, 2**36


@dataclass(frozen=True)
class Limit(Scheme):
    """What the last doubling of the lattice still changed is part of the error."""

    finite: PlaneScheme = field(kw_only=True)
    merges_flavors = True

    @property
    def takes_open_edges(self) -> bool:  # type: ignore[override]
        return self.finite.takes_open_edges

    def refusal(self, settings: Settings, period: Site) -> str | None:
        refusal = self.finite.refusal(_large(settings), period)
        return refusal and refusal.replace(str(_LENGTH), "inf")

    def dimensions(self, settings: Settings) -> BondDimensions:
        return self.finite.dimensions(settings)

    def cost(self, job: Job, point: Point, dimensions: BondDimensions, order: int) -> list[Stage]:
        return self.finite.cost(
            replace(job, settings=_large(job.settings)), point, dimensions, order
        )

    def run(self, job: Job, point: Point, dimensions: BondDimensions) -> Pass:
        done = self.finite.run(replace(job, settings=_large(job.settings)), point, dimensions)
        last, lattice = done.tori[-1], job.settings.lattice
        errors = {}
        if isinf(min(lattice)) and not isinf(last.log_z[0].real):
            before = next(t for t in done.tori[::-1] if t.lattice[0] < last.lattice[0])
            errors["finite_size"] = abs(last.log_z.real - before.log_z.real)
        log_z = last.log_z.copy()
        if last.leading:
            # The trace over a complex pair, or over two vacua, has derivatives that are of neither.
            found = last.leading()
            skipped = int(isinf(min(lattice)))
            log_z[skipped : len(found)] = found[skipped:]
        log_z.imag[0] = 0
        if not any(record.is_complex for record in done.records):
            log_z.imag = 0
        limit = replace(last, lattice=lattice, log_z=log_z, errors=errors, levels=None)
        return replace(done, tori=[limit])


def _large(settings: Settings) -> Settings:
    size = _SIDE if isinf(min(settings.lattice)) else _LENGTH
    lattice = tuple(size if isinf(extent) else extent for extent in settings.lattice)
    # The limit does not depend on the boundary, and this one has no zero modes.
    pairs = zip(settings.lattice, settings.boundary, strict=True)
    boundary = tuple("antiperiodic" if isinf(extent) else side for extent, side in pairs)
    return settings.model_copy(update={"lattice": lattice, "boundary": boundary})
