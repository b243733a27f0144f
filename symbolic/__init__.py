"""From a fermion action to its site tensors, by Berezin integration."""

from .action import Action, Field, beta, flux, phi, theta
from .derivation import Derivation, derive
from .errors import ActionError, InputError, TooLargeError
from .grassmann import Algebra, Grassmann
from .spinor import Spinor, gamma, one
from .tensor import SymbolicTensor

__all__ = [
    "Action",
    "ActionError",
    "Algebra",
    "Derivation",
    "Field",
    "Grassmann",
    "InputError",
    "Spinor",
    "SymbolicTensor",
    "TooLargeError",
    "beta",
    "derive",
    "flux",
    "gamma",
    "one",
    "phi",
    "theta",
]
