"""What a term that is not gauge invariant lacks."""

from collections.abc import Callable, Sequence

from .alphabet import Offset
from .terms import Lagrangian, Term, net_numbers
from .walks import Shape


def missing_link(
    lagrangian: Lagrangian, term: Term, charges: Sequence[int], reduce: Callable[[int], int]
) -> str:
    """The way out, in the words of an action. `reduce` says how the group adds charges."""
    totals = {
        place: sum(n * q for n, q in zip(numbers, charges, strict=True))
        for place, numbers in net_numbers(term, len(charges)).items()
    }
    loose = {place: total for place, total in totals.items() if reduce(total)}
    if reduce(sum(totals.values())):
        return "its fields' charges must add up to zero; change --charge or --group"
    if len(loose) == 2:
        start, end = sorted(loose, key=lambda place: loose[place])
        for flavor in sorted(term.flavors):
            for power in (1, 2):
                if not reduce(loose[start] + power * charges[flavor - 1]):
                    step = term.direction if start < end else -term.direction
                    walk = Shape(term).walk(start, end) if term.modes else (step,)
                    factor = _link_text(lagrangian, flavor, _written(term, start), walk)
                    return f"it lacks the factor {factor}" + f" ** {power}" * (power > 1)
    sites = ", ".join(str(_written(term, place)) for place in sorted(loose))
    return (
        f"charge is left over at the offsets {sites} from x; a field psi.at(*steps) needs one "
        "factor psi.link(*steps), and psi.bar.at(*steps) needs its inverse"
    )


def _written(term: Term, place: Offset) -> Offset:
    return place[0] + term.start[0], place[1] + term.start[1]


def _link_text(lagrangian: Lagrangian, flavor: int, start: Offset, walk: Sequence[int]) -> str:
    there = [
        nu if n > 0 else -nu for nu, n in zip((1, 2), start, strict=True) for _ in range(abs(n))
    ]
    moved = f".at({', '.join(map(str, there))})" if there else ""
    return f"{lagrangian.flavor_names[flavor - 1]}{moved}.link({', '.join(map(str, walk))})"
