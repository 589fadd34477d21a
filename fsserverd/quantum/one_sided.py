"""An oracle with one-sided error: the case of the paper's FindFirstAdvanced.

It may overlook a marked item, and never marks another. So a flag that is set can be believed, and
plain amplitude amplification finds one, with no votes. Let A spread the index and evaluate the
oracle into the flag. An iteration flips the sign of the flagged states, undoes A, reflects about
zero and applies A again, which is two queries.
"""

import math
from collections.abc import Iterable

from qiskit import QuantumCircuit

from fsserverd.quantum import circuits, schedule
from fsserverd.quantum.oracles import SHOTS, Oracle
from fsserverd.quantum.simulator import Simulator


def queries_in(iterations: int) -> int:
    return 2 * iterations + 1


class OneSidedOracle(Oracle):
    """A set of marked items, as a circuit on Aer that overlooks each with chance `noise`."""

    def __init__(self, size: int, marked: Iterable[int], noise: float = 0.1, seed: int | None = None) -> None:
        super().__init__(size, noise)
        self._bits, self.simulator = self._as_bits(marked), Simulator(seed)

    def attempt(self, low: int, high: int, effort: int) -> int | None:
        self.queries += queries_in(effort)
        bits = self.simulator.shot((low, high, effort), lambda: self.circuit(low, high, effort), SHOTS)
        flag, offset = divmod(bits, 1 << schedule.qubits_for(high - low))
        return low + offset if flag else None

    def circuit(self, low: int, high: int, iterations: int) -> QuantumCircuit:
        flag = schedule.qubits_for(high - low)
        index = list(range(flag))
        marker = circuits.marker(self._bits[low:high], flag)

        evaluate = QuantumCircuit(flag + 1)
        for qubit in index:
            evaluate.h(qubit)
        # Two opposite turns cancel, unless the item is marked and so flips the flag between them.
        turn = math.acos(math.sqrt(1 - self.noise))
        evaluate.ry(turn, flag)
        evaluate.compose(marker, [*index, flag], inplace=True)
        evaluate.ry(-turn, flag)

        step = evaluate.copy_empty_like()
        step.z(flag)
        step.compose(evaluate.inverse(), inplace=True)
        circuits.reflect_about_zero(step, range(flag + 1))
        step.compose(evaluate, inplace=True)

        circuit = evaluate.copy()
        for _ in range(iterations):
            circuit.compose(step, inplace=True)
        circuit.measure_all()
        return circuit
