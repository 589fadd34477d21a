"""Oracles: the only way in which a search learns which items are marked."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from qiskit import QuantumCircuit

from fsserverd.quantum import circuits, schedule
from fsserverd.quantum.simulator import Simulator

SHOTS = 64


class Oracle(ABC):
    """Items 0 to size - 1. A query is one evaluation of "is it marked?", on a superposition or not."""

    noise = 0.0

    def __init__(self, size: int) -> None:
        if size < 0:
            raise ValueError(f"the size is {size}; give 0 or more")
        self.size = size
        self.queries = 0

    @abstractmethod
    def attempt(self, low: int, high: int, effort: int) -> int | None:
        """Amplify the marked items of [low, high), and measure. An index that came out as marked, or None."""

    def efforts(self, length: int, error: float) -> Sequence[int]:
        """Attempts that between them find a marked item, if there is one, with chance 1 - error."""
        return schedule.grover_iterations(schedule.qubits_for(length), error)

    def _checked(self, marked: Iterable[int]) -> frozenset[int]:
        items = frozenset(marked)
        if outside := [item for item in items if not 0 <= item < self.size]:
            raise ValueError(f"item {min(outside)} is marked but outside 0 to {self.size - 1}")
        return items


class XorOracle(Oracle):
    """Marks each index at which some sequences of codes, xored together, are not zero.

    Each sequence becomes a circuit of its own, so nothing outside the simulator combines them.
    """

    def __init__(self, sequences: Sequence[tuple[int, ...]], simulator: Simulator) -> None:
        super().__init__(min(map(len, sequences)))
        self.simulator, self._sequences = simulator, sequences

    def circuit(self, low: int, high: int, iterations: int) -> QuantumCircuit:
        parts = [codes[low:high] for codes in self._sequences]
        index_qubits = schedule.qubits_for(high - low)
        value_qubits = max(1, *(max(codes).bit_length() for codes in parts))
        lookups = [circuits.lookup(codes, index_qubits, value_qubits) for codes in parts]
        return circuits.grover(lookups, index_qubits, iterations)

    def attempt(self, low: int, high: int, effort: int) -> int | None:
        self.queries += effort + 1
        bits = self.simulator.shot((low, high, effort), lambda: self.circuit(low, high, effort), SHOTS)
        value, offset = divmod(bits, 1 << schedule.qubits_for(high - low))
        return low + offset if value else None


class ExactOracle(XorOracle):
    """A set of marked items, as a circuit on Aer that never errs."""

    def __init__(self, size: int, marked: Iterable[int], seed: int | None = None) -> None:
        Oracle.__init__(self, size)
        items = self._checked(marked)
        super().__init__([tuple(int(i in items) for i in range(size))], Simulator(seed))
