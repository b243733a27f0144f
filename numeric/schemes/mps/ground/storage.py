"""A solution as plain data: numbers for JSON, and dense arrays."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ....tensors import Array, Cut, Space
from ..uniform_mps import UniformMPS
from ..vumps import FixedPoint
from .candidate import Candidate, Sector
from .settings import SearchSettings
from .solution import Solution

Data = dict[str, Any]
#: One stores an array and gives its name. The other gives the array of a name.
Put = Callable[[Array], str]
Get = Callable[[str], Array]


def solution_data(solution: Solution, put: Put) -> Data:
    return {
        "chi": solution.chi,
        "fingerprint": put(solution.fingerprint),
        "candidates": [_candidate_data(x, put) for x in (solution.best, *solution.ties)],
        "depth": solution.depth,
        "fermi_energy": solution.fermi_energy,
    }


def solution_from(data: Data, get: Get) -> Solution:
    best, *ties = (_candidate_from(x, get) for x in data["candidates"])
    depth = None if data["depth"] is None else float(data["depth"])
    found = best, tuple(ties), depth, float(data["fermi_energy"])
    return Solution(int(data["chi"]), get(data["fingerprint"]), *found)


def _candidate_data(candidate: Candidate, put: Put) -> Data:
    sector = candidate.sector
    return {
        "moduli": list(map(int, sector.moduli)),
        "filling": put(sector.filling),
        "flux": int(sector.flux),
        "product": list(map(int, sector.states)),
        "is_doubled": sector.height == 2,
        "height": int(sector.height),
        "is_too_high": sector.is_too_high,
        "twists": sorted(map(int, sector.twists)),
        "sides": [_side_data(x, put) for x in (candidate.below, candidate.above) if x],
        "value": float(candidate.value),
        "gain": float(candidate.gain),
    }


def _candidate_from(data: Data, get: Get) -> Candidate:
    moduli, product, twists = (tuple(map(int, data[x])) for x in ("moduli", "product", "twists"))
    sector = Sector(moduli, get(data["filling"]).astype(int), int(data["flux"]), product)
    # A file from before any other period in time knows only one row or two.
    height = int(data.get("height", 2 if data["is_doubled"] else 1))
    if not 1 <= height <= 2 * SearchSettings.longest_period:
        raise ValueError(f"a state cannot repeat after {height} rows")
    is_too_high = bool(data.get("is_too_high"))
    sector = replace(sector, height=height, twists=frozenset(twists), is_too_high=is_too_high)
    below, *above = (_side_from(x, moduli, get) for x in data["sides"])
    if sector.filling.shape != (len(below.state.centres), len(moduli)):
        raise ValueError("the cell and its state differ in length")
    values = float(data["value"]), float(data["gain"])
    return Candidate(sector, below, next(iter(above), None), *values)


def _side_data(side: FixedPoint, put: Put) -> Data:
    state, cut = side.state, side.cut
    assert cut
    return {
        "centres": [put(tensor.dense()) for tensor in state.centres],
        "bonds": [put(tensor.dense()) for tensor in state.bonds],
        "bond_charges": [put(space.flows) for space in state.spaces],
        "site_charges": [put(space.flows) for space in state.physical],
        "value": float(side.value),
        "drift": list(map(float, side.drift)),
        "cut": [put(cut.spectrum), int(cut.kept), float(cut.discarded), bool(cut.limited)],
        "truncation_loss": float(side.truncation_loss),
        "is_sum": bool(side.is_sum),
    }


def _side_from(data: Data, moduli: tuple[int, ...], get: Get) -> FixedPoint:
    centres, bonds = ([*map(get, data[key])] for key in ("centres", "bonds"))
    spaces, physical = (
        [Space(get(name).astype(int), moduli) for name in data[key]]
        for key in ("bond_charges", "site_charges")
    )
    sizes = [space.dimension for space in spaces]
    shapes = zip(sizes, (x.dimension for x in physical), np.roll(sizes, -1), strict=True)
    if [x.shape for x in (*centres, *bonds)] != [*shapes, *((n, n) for n in sizes)]:
        raise ValueError("a tensor does not fit its charges")
    (spectrum, kept, discarded, limited), (drift, slope_drift) = data["cut"], data["drift"]
    return FixedPoint(
        UniformMPS.from_dense(centres, bonds, spaces, physical),
        float(data["value"]),
        drift=(float(drift), float(slope_drift)),
        cut=Cut(get(spectrum), int(kept), float(discarded), bool(limited)),
        truncation_loss=float(data["truncation_loss"]),
        is_sum=bool(data["is_sum"]),
    )
