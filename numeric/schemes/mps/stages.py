"""What the boundary scheme costs, before any work."""

from functools import reduce
from math import isinf

from ...machine.threads import available_threads
from ...sites import Budget, SiteBuilder, Stage
from ...tensors.flat import COMPILED_SIZE
from ..job import BondDimensions, Job
from .vumps import room_for

#: The bytes that numba and its compiler take.
_KERNELS = 1.3e8
#: A layer is listed entry by entry with eight indices, in several copies: so many words for each.
_LISTED = 85
ASSEMBLING = "assemble the row"


def stages_of(builder: SiteBuilder, job: Job, dimensions: BondDimensions) -> list[Stage]:
    budget = Budget()
    bonds, chain = builder.side_by_side_cost(dimensions.limits, budget)
    along, is_plane = int(not isinf(job.settings.lattice[0])), isinf(min(job.settings.lattice))
    width, height = builder.period[along], builder.period[1 - along]
    site = max(bond.dimension for bond in bonds) ** (1 if is_plane else 2)
    # A state that breaks a symmetry, as at finite density, has no empty blocks to skip.
    values = builder.point.values
    may_fill = is_plane and any(x for name, x in values.items() if name.startswith("mu_"))
    # A gas takes two rows at a time if one is not positive: staggered, or Wilson's at m < −1.
    is_negative = width > 1 or any(x.real < -1 for n, x in values.items() if n.startswith("mass_"))
    height = 2 if may_fill and is_negative and builder.group.colours == 1 else height
    row = reduce(lambda a, b: a.times(b).cut(dimensions.limits.flavor), bonds * height)
    filling = 1 / min(2, len(row.shares)) if may_fill else max(row.times(row).shares.values())
    # A gas has χ states of either parity, unless the flux of an even Z_K is its parity.
    is_even = builder.stack.gauged and builder.group.order % 2 == 0
    states = room_for(dimensions.chi * (1 + (may_fill and not is_even)), len(row.shares))
    elements = filling * states**2 * site * row.dimension * chain**height
    sites = len(bonds) * width * (2 if may_fill else 1)
    # Each site keeps tables of that size, and each thread its scratch and a Krylov basis.
    copies = (
        _KERNELS / 8 / elements * (elements > COMPILED_SIZE)
        + 2 * sites
        + min(2, available_threads()) * (4 + 40 / site)
    )
    copies += 12 * sites / site
    operations = 500 * sites * 4 * elements * states * filling
    remedy = "lower --chi, or --chi-flavor, which is the bond of the row"
    entries = row.dimension * chain**height * max(x.elements / x.dimension for x in bonds)
    listed = max(bond.elements for bond in bonds) * _LISTED / entries
    budget.add(
        ASSEMBLING, row.dimension * chain**height, entries, 10 + listed, 10 * entries, remedy
    )
    copies += listed * entries / elements
    budget.add("solve for the boundary state", dimensions.chi, elements, copies, operations, remedy)
    return budget.stages
