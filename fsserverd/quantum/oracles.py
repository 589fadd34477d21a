"""Oracles: the only way in which a search learns which items are marked."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from qiskit import QuantumCircuit

from fsserverd.quantum import circuits, schedule
from fsserverd.quantum.codes import DIGIT_BITS
from fsserverd.quantum.simulator import Simulator

SHOTS = 64
MAX_NOISE = 0.4


class Oracle(ABC):
    """Items 0 to size - 1. A query is one evaluation of "is it marked?", on a superposition or not."""

    noise = 0.0
    """The most that the chance of a wrong answer can be. The searches keep their bounds if it is less."""
    marks_falsely = False
    """Whether noise can also make an unmarked item look marked."""
    states_an_item = 1

    def __init__(self, size: int, noise: float = 0.0) -> None:
        if size < 0:
            raise ValueError(f"the size is {size}; give 0 or more")
        if not 0 <= noise <= MAX_NOISE:
            raise ValueError(f"the noise is {noise}; give a chance from 0 to {MAX_NOISE}")
        self.size, self.noise = size, noise
        self.queries = 0

    @abstractmethod
    def attempt(self, low: int, high: int, effort: int) -> int | None:
        """Amplify the marked items of [low, high), and measure. An index that came out as marked, or None."""

    def efforts(self, length: int, error: float) -> Sequence[int]:
        """Attempts that between them find a marked item, if there is one, with chance 1 - error."""
        return schedule.grover_iterations(self._qubits(length), error, self.noise)

    def _qubits(self, length: int) -> int:
        return schedule.qubits_for(length * self.states_an_item)

    def _checked(self, marked: Iterable[int]) -> frozenset[int]:
        items = frozenset(marked)
        if outside := [item for item in items if not 0 <= item < self.size]:
            raise ValueError(f"item {min(outside)} is marked but outside 0 to {self.size - 1}")
        return items

    def _as_bits(self, marked: Iterable[int]) -> tuple[int, ...]:
        items = self._checked(marked)
        return tuple(int(i in items) for i in range(self.size))


class ExactOracle(Oracle):
    """A set of marked items, as a circuit on Aer that never errs."""

    def __init__(self, size: int, marked: Iterable[int], seed: int | None = None) -> None:
        super().__init__(size)
        self._bits, self.simulator = self._as_bits(marked), Simulator(seed)

    def circuit(self, low: int, high: int, iterations: int) -> QuantumCircuit:
        qubits = schedule.qubits_for(high - low)
        return circuits.grover([circuits.marker(self._bits[low:high], qubits)], qubits, iterations)

    def attempt(self, low: int, high: int, effort: int) -> int | None:
        self.queries += effort + 1
        bits = self.simulator.shot((low, high, effort), lambda: self.circuit(low, high, effort), SHOTS)
        value, offset = divmod(bits, 1 << schedule.qubits_for(high - low))
        return low + offset if value else None


class MismatchOracle(Oracle):
    """Marks each component at which the codes of two paths differ.

    Each path becomes a circuit of its own, so nothing outside the simulator combines them. The index
    register runs over the digits of the codes, `digits` to a component.
    """

    def __init__(self, a: tuple[int, ...], b: tuple[int, ...], digits: int, simulator: Simulator) -> None:
        super().__init__(min(len(a), len(b)) // digits)
        self.simulator, self._paths, self.states_an_item = simulator, {"path A": a, "path B": b}, digits
        self.path_oracle_calls = 0

    def circuit(self, low: int, high: int, iterations: int) -> QuantumCircuit:
        return circuits.grover(self._lookups(low, high), self._qubits(high - low), iterations)

    def outline(self) -> QuantumCircuit:
        return circuits.outline(self._lookups(0, self.size), self._qubits(self.size), 1)

    def _lookups(self, low: int, high: int) -> list[QuantumCircuit]:
        digits, qubits = self.states_an_item, self._qubits(high - low)
        return [
            circuits.lookup(codes[low * digits : high * digits], qubits, DIGIT_BITS, name)
            for name, codes in self._paths.items()
        ]

    def attempt(self, low: int, high: int, effort: int) -> int | None:
        self.queries += effort + 1
        self.path_oracle_calls += 4 * effort + 2  # an iteration applies both and undoes both
        bits = self.simulator.shot((low, high, effort), lambda: self.circuit(low, high, effort), SHOTS)
        value, digit = divmod(bits, 1 << self._qubits(high - low))
        return low + digit // self.states_an_item if value else None
