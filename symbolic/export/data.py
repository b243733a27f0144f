"""A derivation as data: symbolic in JSON, or evaluated in a NumPy archive."""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..compiled import evaluate
from ..derivation import Derivation
from ..serialize import tensor_data
from ..terms import LINK
from .header import header_lines

FORMAT_VERSION = 1


def derivation_data(derivation: Derivation) -> dict[str, Any]:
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


def json_text(derivation: Derivation) -> str:
    return json.dumps(derivation_data(derivation)) + "\n"


def npz_bytes(derivation: Derivation, given: Mapping[str, complex]) -> bytes:
    """Dense arrays by tensor name, with `NAME_parity_AXIS` and `NAME_power_AXIS` for each leg."""
    values: dict[str, complex] = {"mu": 0.0, **dict.fromkeys((s.name for s in LINK.values()), 1.0)}
    values |= {**derivation.lagrangian.defaults, **given}
    for name in ("mass", "mu"):
        for flavor in range(len(derivation.layers) if name in values else 0):
            values.setdefault(f"{name}_{flavor + 1}", values[name])
    header = [*header_lines(derivation, 0), f"Evaluated at {values!a}."]
    arrays: dict[str, Any] = {"format_version": FORMAT_VERSION, "conventions": "\n".join(header)}
    for name, tensor in derivation.tensors.items():
        numbers = evaluate(tuple(tensor.coefficients.values()), values)
        arrays[name] = np.zeros(tensor.shape, numbers.dtype)
        for index, number in zip(tensor.coefficients, numbers, strict=True):
            arrays[name][index] = number
        for axis, leg in enumerate(tensor.legs):
            arrays[f"{name}_parity_{axis}"] = [state.parity for state in leg.states]
            arrays[f"{name}_power_{axis}"] = [state.power for state in leg.states]
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()
