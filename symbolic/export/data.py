"""A derivation as data: symbolic in JSON, or evaluated in a NumPy archive."""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..cell import Cell
from ..coefficients import LINK, LOOP, PER_FLAVOR
from ..compiled import evaluate
from ..errors import InputError, TooLargeError, suggestion
from ..quadrature.integration import quadrature_for
from ..serialize import tensor_data
from ..site_integral import SiteIntegral
from ..tensor import SymbolicTensor
from .header import header_lines

FORMAT_VERSION = 1
#: For the bonds of a scalar field. The array of a wider one would take gigabytes.
_LEAST_WEIGHT, _WIDEST = 1e-10, 100


def derivation_data(derivation: Cell) -> dict[str, Any]:
    return {
        "format": "flavortn-derivation",
        "format_version": FORMAT_VERSION,
        "model": derivation.lagrangian.name,
        "conventions": header_lines(derivation, 0),
        "period": derivation.lagrangian.period,
        "insertion": derivation.insertion,
        "conserved_charges": derivation.conserved_charges,
        "layers": [
            {
                "name": layer.name,
                "embedding": layer.embedding,
                "sites": [
                    {"site": site, "S": name, "M": layer.chain_tensors.get(site)}
                    for site, name in layer.site_tensors.items()
                ],
            }
            for layer in derivation.layers
        ],
        "tensors": {name: tensor_data(tensor) for name, tensor in derivation.tensors.items()},
    }


def json_text(derivation: Cell) -> str:
    return json.dumps(derivation_data(derivation)) + "\n"


def _complete(cell: Cell, given: Mapping[str, complex]) -> dict[str, complex]:
    """The values given, with the defaults, and with `mass` and `mu` for each flavor."""
    lagrangian, links = cell.lagrangian, [link.name for link in LINK.values()]
    own = {f"{name}_{n + 1}": name for name in PER_FLAVOR for n in range(len(cell.layers))}
    known = {*lagrangian.parameters, *lagrangian.defaults, *PER_FLAVOR, *own, *links}
    known |= {s.name for tensor in cell.tensors.values() for s in tensor.symbols}
    for name in given.keys() - known - set(map(str, lagrangian.plaquette_weight.free_symbols)):
        raise InputError(f"--set: there is no symbol {name!r}; {suggestion(name, sorted(known))}")
    for name, default in lagrangian.substituted.items():
        if given.get(name, default) != default:
            raise InputError(
                f"the default {name} = {default:g} has been put into these tensors; "
                f"derive them with free=[{name!r}] to give it another value"
            )
    values: dict[str, complex] = {"mu": 0.0, **dict.fromkeys(links, 1.0)}
    if any(tensor.loop_degree for tensor in cell.tensors.values()):
        values |= {LOOP[0].name: 1.0, LOOP[1].name: 0.0}
    values |= {**lagrangian.defaults, **given}
    return values | {k: values[v] for k, v in own.items() if v in values and k not in values}


def _own(cell: Cell, tensor: str, values: dict[str, complex]) -> dict[str, complex]:
    """With `mass` and `mu` meaning those of the flavors that use a tensor."""
    flavors = [
        number
        for number, layer in enumerate(cell.layers, start=1)
        if tensor in (*layer.site_tensors.values(), *layer.chain_tensors.values())
    ]
    own = dict(values)
    for name in {s.name for s in cell.tensors[tensor].symbols}.intersection(PER_FLAVOR):
        first, *others = {values.get(f"{name}_{number}") for number in flavors}
        if others:
            raise InputError(f"--{name}: flavors share their tensor here, so give one value")
        own |= {} if first is None else {name: first}
    return own


def npz_bytes(derivation: Cell, given: Mapping[str, complex]) -> bytes:
    """Dense arrays by tensor name, with `NAME_parity_AXIS` and `NAME_power_AXIS` for each leg."""
    values = _complete(derivation, given)
    header = [*header_lines(derivation, 0), f"Evaluated at {values!a}."]
    arrays: dict[str, Any] = {"format_version": FORMAT_VERSION, "conventions": "\n".join(header)}
    for name, tensor in derivation.tensors.items():
        own = _own(derivation, name, values)
        if isinstance(tensor, SiteIntegral):
            tensor, arrays[name] = _integrated(tensor, own)
        else:
            numbers = evaluate(tuple(tensor.coefficients.values()), own)
            arrays[name] = np.zeros(tensor.shape, numbers.dtype)
            for index, number in zip(tensor.coefficients, numbers, strict=True):
                arrays[name][index] = number
        for axis, leg in enumerate(tensor.legs):
            arrays[f"{name}_parity_{axis}"] = [state.parity for state in leg.states]
            arrays[f"{name}_power_{axis}"] = [state.power for state in leg.states]
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def _integrated(integral: SiteIntegral, values: dict[str, complex]) -> tuple[SymbolicTensor, Any]:
    """With the states that weigh more than `_LEAST_WEIGHT` of the first, and its dense array."""
    quadrature = quadrature_for(integral, values)
    kept = [np.flatnonzero(x.weights > _LEAST_WEIGHT * x.weights.max()) for x in quadrature.links]
    if max(map(len, kept)) > _WIDEST:
        raise TooLargeError(
            f"--out: a dense array with bonds of {max(map(len, kept))} states is too large, and "
            f"the limit is {_WIDEST}; export the integral as .json"
        )
    tensor = quadrature.tensor(integral, kept)
    numbers = tensor.with_links(values[LINK[1].name], values[LINK[2].name])[0]
    array = np.zeros(tensor.shape, numbers.dtype)
    array[tuple(tensor.coordinates)] = numbers * np.exp(tensor.log_scale)
    return tensor, array
