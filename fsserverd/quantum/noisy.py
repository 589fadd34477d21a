"""An oracle with two-sided error, and Hoyer, Mosca and de Wolf's circuit for searching with one.

Round 0 evaluates the oracle once on a uniform superposition, into a flag. Each further round takes
the whole circuit so far, A, and:

1. amplifies the flagged states once: A, flip their sign, A inverted, reflect about zero, A;
2. evaluates the oracle a few more times, and sets a new flag to the old one AND their majority.

Step 1 multiplies true and false positives by about 9, and step 2 cuts only the false ones. Its
votes grow by 2 a round while the cost triples, so the total stays O(sqrt m), with no log factor.
"""

import itertools
import math
from collections.abc import Iterable, Sequence

from qiskit import QuantumCircuit

from fsserverd.quantum import circuits, schedule, voting
from fsserverd.quantum.oracles import Oracle
from fsserverd.quantum.simulator import Simulator

MAX_SIZE = 64
"""Two rounds on 64 items take 21 qubits. A third round would add 10."""
SHOTS = 2048


class NoisyOracle(Oracle):
    """A set of marked items, as a circuit on Aer whose answer is wrong with chance `noise`, either way."""

    def __init__(self, size: int, marked: Iterable[int], noise: float = 0.1, seed: int | None = None) -> None:
        super().__init__(size, noise)
        if size > MAX_SIZE:
            raise ValueError(
                f"a noisy oracle on {size} items is too large to simulate; the limit is {MAX_SIZE}"
            )
        self._bits, self.simulator = self._as_bits(marked), Simulator(seed)
        self.marks_falsely = noise > 0

    def efforts(self, length: int, error: float) -> Sequence[int]:
        return voting.rounds_to_try(schedule.qubits_for(length), self.noise, error)

    def attempt(self, low: int, high: int, effort: int) -> int | None:
        self.queries += voting.queries_in(effort)
        bits = self.simulator.shot((low, high, effort), lambda: self.circuit(low, high, effort), SHOTS)
        flag, offset = divmod(bits, 1 << schedule.qubits_for(high - low))
        return low + offset if flag and low + offset < high else None

    def circuit(self, low: int, high: int, rounds: int) -> QuantumCircuit:
        index = list(range(schedule.qubits_for(high - low)))
        lookup = circuits.marker(self._bits[low:high], len(index))
        circuit = QuantumCircuit(len(index) + 1 + sum(voting.votes_in(rounds)) + rounds, len(index) + 1)

        def evaluate(target: int) -> None:
            circuit.ry(2 * math.asin(math.sqrt(self.noise)), target)
            circuit.compose(lookup, [*index, target], inplace=True)

        for qubit in index:
            circuit.h(qubit)
        evaluate(flag := len(index))
        for votes in voting.votes_in(rounds):
            so_far = circuit.copy()
            circuit.z(flag)
            circuit.compose(so_far.inverse(), inplace=True)
            circuits.reflect_about_zero(circuit, range(flag + 1))
            circuit.compose(so_far, inplace=True)
            voters = range(flag + 1, flag + 1 + votes)
            for voter in voters:
                evaluate(voter)
            _flag_majority(circuit, flag, voters, voters.stop)
            flag = voters.stop
        circuit.measure([*index, flag], range(len(index) + 1))
        return circuit


def _flag_majority(circuit: QuantumCircuit, flag: int, voters: range, target: int) -> None:
    """target ^= flag AND majority(voters), with one gate for each term of its algebraic normal form."""
    needed = len(voters) // 2 + 1
    for size in range(needed, len(voters) + 1):
        if math.comb(size - 1, needed - 1) % 2:
            for term in itertools.combinations(voters, size):
                circuit.mcx([flag, *term], target)
