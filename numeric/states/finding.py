"""`ground_state` and `load_state`."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, isinf
from os import PathLike
from typing import Unpack

from ...symbolic import InputError
from ...symbolic.loader import Model, resolve
from ..estimation import Progress, result_of
from ..inputs.keywords import Keywords, spelt_out
from ..inputs.options import Options
from ..inputs.theory import build_theory
from ..schemes import choose_scheme
from ..schemes.job import Job
from ..schemes.mps.ground.solution import Solution
from ..sites import Point
from .ground_state import GroundState
from .state_file import Contents, read_state, state_path, theory_of, write_state

_NEEDS_THE_PLANE = "needs --lattice inf and the boundary scheme, which alone keep a ground state"


@spelt_out(lattice=inf)
def ground_state(*, progress: Progress | None = None, **options: Unpack[Keywords]) -> GroundState:
    """Solve a theory on the infinite lattice. The keywords are those of `run`.

    >>> state = ground_state(mass=1, chi=16)
    >>> round(state.measure("mass:fermion").observables["mass:fermion"].value, 6)
    0.693147
    """
    parsed = Options.parse({"lattice": "inf"} | Options.keywords(options))
    if not is_for_a_state(parsed):
        raise InputError(f"ground_state {_NEEDS_THE_PLANE}; use run")
    return find(parsed, progress)


def load_state(path: str | PathLike[str], model: Model | None = None) -> GroundState:
    """Read what `save` or `--save-state` wrote.

    A measurement reads the action's file again. Give `model` if it has moved, or there is none.
    """
    contents = read_state(path, "load_state", model)
    if model is not None:
        contents.checked_options()
    return GroundState(contents)


def is_for_a_state(options: Options) -> bool:
    """Whether a run finds a ground state. If not, it must not be asked to save or take one."""
    if isinf(min(options.lattice)) and choose_scheme(options, (1, 1)).name == "boundary":
        return True
    for name in (name for name in ("start", "save_state") if getattr(options, name) is not None):
        raise InputError(f"--{name.replace('_', '-')} {_NEEDS_THE_PLANE}")
    return False


def find(
    options: Options, progress: Progress | None, neighbours: Sequence[Solution] = ()
) -> GroundState:
    target = None if options.save_state is None else state_path(options.save_state, "--save-state")
    starts = list(neighbours)
    if options.start is not None:
        (given := start_of(options)).require_theory(options, "--start")
        starts += [solution for solution, _ in given.stacks]
    theory, stacks = build_theory(options), dict[int, tuple[Solution, int]]()
    own = {"model": resolve(options.model), "start": None, "save_state": None, "tolerance": None}

    def keep(point: Point, number: int, count: int, solution: Solution) -> None:
        is_new = number not in stacks or stacks[number][0] is not solution
        if is_new and point.values == theory.network.graph["values"]:
            stacks[number] = solution, count
            if target:
                write_state(target, replace(contents, stacks=[*stacks.values()]))

    job = Job(theory.network, options, progress or (lambda _: None), {}, starts, keep)
    contents = Contents(options.model_copy(update=own), *theory_of(options), [], len(job.stacks))
    result = result_of(theory, job)
    limits = {name: result.parameters[name] for name in ("chi", "chi_flavor", "chi_compress")}
    contents = replace(
        contents, options=contents.options.model_copy(update=limits), stacks=[*stacks.values()]
    )
    if target:
        write_state(target, contents)
    return GroundState(contents, result, job.memo)


def start_of(options: Options) -> Contents:
    """What `start` names, read once."""
    start = options.start
    if isinstance(start, str | PathLike):
        return read_state(start, "--start")
    if not isinstance(start, GroundState | Contents):
        raise InputError(f"--start: {start!r} is neither a GroundState nor the name of a file")
    return start.contents if isinstance(start, GroundState) else start
