from .algebra.decompose import eigh, svd
from .algebra.einsum import einsum
from .algebra.joining import join_legs, split_leg
from .algebra.legs import Leg
from .algebra.tensor import GrassmannTensor
from .asking.observables import Observable
from .building.evaluate import sparse_tensor
from .contracting.scheme import PlaneScheme, Scheme
from .contraction import contract, run
from .inspection import Inspection, inspect
from .references import check, momentum_sum, reference
from .reporting.result import Correlator, Estimate, Result
from .study.criticality import Transition, critical
from .study.dataset import export, open_store
from .study.plotting import plot
from .study.scanning import Scan, scan

__all__ = [
    "Correlator",
    "Estimate",
    "GrassmannTensor",
    "Inspection",
    "Leg",
    "Observable",
    "PlaneScheme",
    "Result",
    "Scan",
    "Scheme",
    "Transition",
    "check",
    "contract",
    "critical",
    "eigh",
    "einsum",
    "export",
    "inspect",
    "join_legs",
    "momentum_sum",
    "open_store",
    "plot",
    "reference",
    "run",
    "scan",
    "sparse_tensor",
    "split_leg",
    "svd",
]
