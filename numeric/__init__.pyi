from .contraction import contract, run
from .inputs.observables import Observable
from .inspection import Inspection, inspect
from .references import check, momentum_sum, reference
from .results.continuum import extrapolate
from .results.estimate import Estimate
from .results.result import Correlator, Result
from .schemes.base import PlaneScheme, Scheme
from .schemes.torus import Plane, close
from .sites.evaluate import sparse_tensor
from .states.finding import ground_state, load_state
from .states.ground_state import GroundState
from .study.critical.criticality import Transition, critical
from .study.output.dataset import export, open_store
from .study.output.plotting import plot
from .study.scan.scanning import Scan, scan
from .tensors.einsum import einsum
from .tensors.joining import join_legs, split_leg
from .tensors.legs import Leg
from .tensors.linalg.decompose import eigh, svd
from .tensors.tensor import GrassmannTensor

__all__ = [
    "Correlator",
    "Estimate",
    "GrassmannTensor",
    "GroundState",
    "Inspection",
    "Leg",
    "Observable",
    "Plane",
    "PlaneScheme",
    "Result",
    "Scan",
    "Scheme",
    "Transition",
    "check",
    "close",
    "contract",
    "critical",
    "eigh",
    "einsum",
    "export",
    "extrapolate",
    "ground_state",
    "inspect",
    "join_legs",
    "load_state",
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
