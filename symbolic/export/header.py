"""The conventions that every export states, so that it can be used with no other document."""

from ..cell import Cell
from ..text import one_line

_CONVENTIONS = """\
Leg order: the indices of a tensor follow its list of legs below. {counting}
Sign convention: each state is even (parity p = 0) or odd (p = 1). An entry T[i, j, ...] stands \
for the product T[i, j, ...] a^p(i) b^p(j) ..., with one anticommuting generator a, b, ... for \
each leg, in leg order. Every tensor is even, so tensors may be multiplied in any order.
Contraction: a bond joins a plain leg to a conjugate leg, and sums over their common state. \
Reorder the generators, with a factor -1 for each exchange of two odd ones, until the plain leg's \
stands directly left of the conjugate leg's; then drop the pair.
Network: leg +x of site (x, t) joins leg -x of site (x+1, t), and leg +t joins leg -t of site \
(x, t+1). This gives periodic fermions. For antiperiodic ones, multiply by -1 for each odd state \
on a bond that crosses that boundary. The full contraction is the fermionic Z; for a quadratic \
action it is det D, or the Pfaffian.
Gauge field: u_x and u_t are exp(i q phi) on the two links that leave the site, with q the \
flavor's charge; they are 1 with no gauge field. An entry holds each to the power listed for its \
state on +x and +t. The plaquette weight and the Haar measure are not included.
Symbols: mass and mu are those of the tensor's own flavor."""
_CHAIN = """\
Flavor chain: at each site, leg flavor of M joins leg flavor of the same flavor's S, and leg above \
joins leg below of the next flavor's M. The two ends of the chain have one even state."""


_LOOPS = """\
Closed loops: cos_loop and sin_loop are the cosine and sine of q times the angle of the plaquette \
that has the site at its lower left corner; they are 1 and 0 with no gauge field."""
_COLOUR = """\
Colour: the group is SU({colours}), so u_x and u_t do not appear. Counted from 0, a state is a \
bit mask, whose bit {colours} k + c is colour c of link fermion k. The link matrix U stands on the \
bond, with its rows on the plain leg. It acts on the colour of each link fermion of sense +1, and \
its complex conjugate on each of sense -1."""


def header_lines(derivation: Cell, first_index: int) -> list[str]:
    """Paragraphs of printable text."""
    lagrangian = derivation.lagrangian
    lines = [f"Tensors of the action {one_line(lagrangian.name)}, derived by flavortn."]
    lines += [
        f"The default {one_line(name)} = {value!r} has been put in."
        for name, value in lagrangian.substituted.items()
    ]
    if derivation.insertion is not None:
        lines.append(
            f"The operator {one_line(derivation.insertion)} is inserted in S of its flavor. Use "
            "that tensor at one site, and the one derived with no insertion at all others."
        )
    lines += _CONVENTIONS.format(counting=f"States count from {first_index}.").splitlines()
    if any(layer.chain_tensors for layer in derivation.layers):
        lines.append(_CHAIN)
    if any(tensor.loop_degree for tensor in derivation.tensors.values()):
        lines.append(_LOOPS)
    if lagrangian.colours > 1:
        lines.append(_COLOUR.format(colours=lagrangian.colours))
    lines.append("The tensors repeat every {} x {} sites.".format(*lagrangian.period))
    for number, layer in enumerate(derivation.layers, start=1):
        for site, name in layer.site_tensors.items():
            used = " and ".join(filter(None, (name, layer.chain_tensors.get(site))))
            lines.append(f"Flavor {number} ({one_line(layer.name)}) at site {site} uses {used}.")
    for name, tensor in derivation.tensors.items():
        for leg in tensor.legs:
            kind = "conjugate" if leg.conjugate else "plain"
            line = f"{name} leg {leg.name}: {kind}, parities {[s.parity for s in leg.states]}"
            powers = f", powers {[s.power for s in leg.states]}" if leg.name[0] == "+" else ""
            senses = f", senses {list(leg.senses)}" if leg.senses else ""
            lines.append(f"{line}{senses or powers}.")
    return lines
