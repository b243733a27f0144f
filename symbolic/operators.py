"""The operator insertions that have a name."""

import sympy

from .action import Action
from .errors import ActionError, suggestion
from .grassmann import Grassmann
from .spinor import gamma

_MATRICES = {"scalar": 1, "pseudoscalar": sympy.I * gamma[5]}


def operator_named(action: Action, name: str) -> Grassmann:
    """ψ̄ψ or ψ̄iγ₅ψ of the first flavor."""
    if name not in _MATRICES:
        raise ActionError(f"--insert: unknown operator {name!r}; {suggestion(name, _MATRICES)}")
    if not action.flavors:
        raise ActionError("--insert needs at least one flavor")
    psi = action.flavors[0]
    operator: Grassmann = psi.bar * _MATRICES[name] * psi
    return operator
