"""How thoroughly the ground state is searched for. None of these enters an error."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchSettings:
    #: The least χ that holds the vacuum, a fermion, a hole and their pair with one state to spare.
    first_chi: int = 5
    #: Up to this χ every candidate grows, and melts are tried. Beyond it only `most_rivals` do.
    crowded_chi: int = 16
    #: The other phases that go on beside the leader and its mirror image.
    most_rivals: int = 1
    #: A stage adds at most so many Fermi seas or condensates.
    most_seeds: int = 4
    #: The amplitude of the excitation in a seed, which gives about one particle in ten cells.
    seed_amplitude: float = 0.3
    #: The perturbation, of either sign, that lets a start fall into either of two vacua.
    push: float = 0.2
    #: A melt converges to this change of ln Z / V before its filling is judged.
    melt_precision: float = 1e-5
    #: Two states whose particles on a site differ by less have the same filling.
    same_filling: float = 1e-3
    #: A gas is thin with fewer particles on a site, if χ is worth `thin_share` of their energy.
    thin_density: float = 0.1
    thin_share: float = 0.02
    #: A state that moves by more in its last sweeps than this and the others do has not settled.
    restless: float = 1e-4
    #: The longest period, in either direction, that is found from a state and not from a product.
    longest_period: int = 6
    #: Several rows become one operator only if a tensor of it has no more entries than this.
    widest_row: int = 1 << 20
    #: With a longer period in time than two rows, coarse-graining is quicker from so many on.
    widest_period: int = 1 << 18
