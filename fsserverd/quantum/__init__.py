"""The paper's sections 4 and 5, as circuits under Qiskit Aer. Needs the extra `quantum`.

>>> from fsserverd.quantum import ExactOracle, find_first, qlcp
>>> find_first(ExactOracle(8, {3, 6}, seed=1)).index
3
>>> qlcp(["a", "x", "c"], ["a", "y", "c"], seed=1).length
1

Indices start at 0, and "nothing is marked" is always None. A simulator gives no speed-up.
"""

from importlib.util import find_spec

from fsserverd.errors import UsageError

if not (find_spec("qiskit") and find_spec("qiskit_aer")):
    raise UsageError(
        "the quantum extra is not installed",
        "run `pip install '.[quantum]'` in the source directory, "
        "or add qiskit and qiskit-aer to this environment, to get fsserverd[quantum]",
    )

from fsserverd.quantum.lcp import Lcp, qlcp
from fsserverd.quantum.model import RotationModel
from fsserverd.quantum.noisy import NoisyOracle
from fsserverd.quantum.one_sided import OneSidedOracle
from fsserverd.quantum.oracles import ExactOracle
from fsserverd.quantum.search import (
    Found,
    binary_search,
    bounded_error_search,
    descend,
    find_first,
    find_first_advanced,
    grover_search,
)
from fsserverd.quantum.tree import QuantumTree

__all__ = [
    "ExactOracle",
    "Found",
    "Lcp",
    "NoisyOracle",
    "OneSidedOracle",
    "QuantumTree",
    "RotationModel",
    "binary_search",
    "bounded_error_search",
    "descend",
    "find_first",
    "find_first_advanced",
    "grover_search",
    "qlcp",
]
