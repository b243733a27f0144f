"""A theory along a range of one parameter, as `critical` samples it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ...contraction import Succession
from ...inputs.options import Options
from ...inputs.theory import build_theory
from ...results.result import Result
from ..scan.grid import SYMBOL, with_value

#: Lower χ at which a finding is repeated, and how much of a peak's shift there counts as error.
LOWER_CHI = ((0.7, 2.0), (0.5, 1.0))


@dataclass
class Line:
    """`words` are the other options, and `parameters` those of the first run as it used them."""

    name: str
    low: float
    high: float
    largest: int
    words: dict[str, Any]
    announce: Callable[[str], None]
    parameters: dict[str, Any] = field(default_factory=dict)
    #: For each χ.
    runs: dict[int, Succession] = field(default_factory=dict)

    @property
    def span(self) -> float:
        return self.high - self.low

    def at(self, x: float, **changed: Any) -> dict[str, Any]:
        return with_value(self.words | changed, self.name, x)

    @cached_property
    def _symbol(self) -> str:
        """κ stands for the mass, unless the action has a κ of its own."""
        if self.name != "kappa":
            return self.name.removeprefix(SYMBOL)
        theory = build_theory(Options.parse(self.at(self.high or self.low)))
        return "kappa" if "kappa" in theory.built.graph["values"] else "mass"

    def derivatives(
        self, x: float, order: int, size: int, chi: int, **changed: Any
    ) -> dict[int, float]:
        """The first or second derivative of ln Z / V on each square up to `size`, by its side."""
        result, name = self.differentiated(x, order, size, chi, **changed)
        return {volume.lattice[0]: volume.observables[name].value for volume in result.volumes}

    def differentiated(
        self, x: float, order: int, size: float, chi: int, **changed: Any
    ) -> tuple[Result, str]:
        """A run with no errors, and the name of its derivative. Order 0 has none."""
        self.announce(f"{size}x{size} at {self.name} = {x:.7g}, χ = {chi}")
        name = f"{'d' if order == 1 else 'd2'}:{self._symbol}"
        changed.update(lattice=size, chi=chi, observables=[name] * bool(order), error=False)
        result = self.runs.setdefault(chi, Succession()).run(self.at(x, **changed))
        self.parameters = self.parameters or result.parameters
        return result, name
