"""`GroundState`: a solved theory, which answers further questions without solving again."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from typing import Any

from ...symbolic import InputError
from ..estimation import Progress, result_of
from ..inputs.options import Options
from ..inputs.theory import build_theory
from ..results.estimate import Estimate
from ..results.result import Result
from ..schemes.job import Job
from ..schemes.mps.ground.solution import Solution
from .entanglement import Charges, entanglement_levels
from .state_file import Contents, state_path, write_state

_UNFINISHED = "was saved by a run that had not finished"


class GroundState:
    """The boundary state of the infinite lattice. `ground_state` and `load_state` make one."""

    def __init__(
        self,
        contents: Contents,
        result: Result | None = None,
        memo: dict[object, Any] | None = None,
    ) -> None:
        self.contents, self._result, self._memo = contents, result, memo or {}

    @property
    def result(self) -> Result:
        """What `run` gives with the same options."""
        self._result = self._result or self.measure(self.contents.options.observables)
        return self._result

    @property
    def solutions(self) -> list[Solution]:
        return [solution for solution, _ in self.contents.stacks]

    def measure(
        self, observables: str | Iterable[Any] = (), progress: Progress | None = None
    ) -> Result:
        """ln Z / V and these observables, with their errors, in this state."""
        asked = Options.parse({"observables": observables}).observables
        options = self.contents.checked_options().model_copy(update={"observables": asked})
        theory = build_theory(options)
        job = Job(theory.network, options, progress or (lambda _: None), self._memo, self.solutions)
        result = result_of(theory, job)
        if replace(self.contents, stack_count=len(job.stacks)).is_unfinished:
            remark = f"This state {_UNFINISHED}. It was completed at χ = {options.chi}."
            return replace(result, warnings=[*result.warnings, remark])
        return result

    def entanglement_spectrum(self) -> dict[Charges, list[Estimate]]:
        """−ln λ² for the Schmidt values λ of half of space, by charge. They have no errors."""
        try:
            self.contents = self.contents.counted()
        except InputError as error:
            message = f"This older file does not say whether it holds every flavor, and {error}"
            warnings.warn(message, stacklevel=2)
        if self.contents.is_unfinished:
            raise InputError(
                f"entanglement_spectrum: this state {_UNFINISHED}; "
                "run the same job with this state as --start, which goes on from it"
            )
        return entanglement_levels(self.contents.stacks)

    def save(self, path: str | PathLike[str]) -> None:
        """Write it whole or not at all, for `load_state` and `start`."""
        write_state(state_path(path, "save"), self.contents)

    def __repr__(self) -> str:
        head = f"Ground state of {self.contents.name} at χ = {self.contents.options.chi}"
        if self.contents.is_unfinished:
            head += f", which {_UNFINISHED}"
        return head + f"\n{self._result}" * bool(self._result)
