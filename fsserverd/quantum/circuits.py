"""The gates. Qubits are laid out as the index register, then the value register."""

import functools
import math
from collections.abc import Sequence

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister


def flip(circuit: QuantumCircuit, controls: Sequence[int], target: int) -> None:
    if controls:
        circuit.mcx(list(controls), target)
    else:
        circuit.x(target)


@functools.lru_cache(maxsize=512)
def lookup(codes: tuple[int, ...], index_qubits: int, value_qubits: int) -> QuantumCircuit:
    """|i>|z> -> |i>|z xor codes[i]>: the paper's oracle for one sequence. It is its own inverse.

    An index past the end leaves z alone. The circuit is shared, so do not change it.
    """
    circuit = QuantumCircuit(index_qubits + value_qubits)
    index, ones = range(index_qubits), (1 << index_qubits) - 1
    inverted = 0

    def invert(mask: int) -> int:
        for qubit in index:
            if (mask ^ inverted) >> qubit & 1:
                circuit.x(qubit)
        return mask

    # In Gray-code order, neighbouring indices need one X between them.
    for i in (n ^ n >> 1 for n in range(ones + 1)):
        if i < len(codes) and codes[i]:
            inverted = invert(ones ^ i)
            for bit in range(value_qubits):
                if codes[i] >> bit & 1:
                    flip(circuit, index, index_qubits + bit)
    invert(0)
    return circuit


def reflect_about_zero(circuit: QuantumCircuit, qubits: Sequence[int]) -> None:
    """Change the sign of the all-zero state. Up to a global phase, that is the sign of all the others."""
    if qubits:
        circuit.x(qubits)
        if len(qubits) > 1:
            circuit.mcp(math.pi, list(qubits[:-1]), qubits[-1])
        else:
            circuit.z(qubits[0])
        circuit.x(qubits)


@functools.cache
def _fixed_parts(index_qubits: int, value_qubits: int) -> tuple[QuantumCircuit, ...]:
    index, width = range(index_qubits), index_qubits + value_qubits
    registers = [QuantumRegister(index_qubits, "index"), QuantumRegister(value_qubits, "value")]
    start = QuantumCircuit(*registers, ClassicalRegister(width, "bits"))
    mark, diffuse, measure = (start.copy_empty_like() for _ in range(3))
    reflect_about_zero(mark, range(index_qubits, width))
    if index:
        start.h(index)
        diffuse.h(index)
        reflect_about_zero(diffuse, index)
        diffuse.h(index)
    measure.measure(range(width), range(width))
    return start, mark, diffuse, measure


def grover(lookups: Sequence[QuantumCircuit], index_qubits: int, iterations: int) -> QuantumCircuit:
    """Search for an index at which the lookups, xored together, are not zero.

    The lookups are applied once more at the end, so the measured value checks the measured index.
    """
    start, mark, diffuse, measure = _fixed_parts(index_qubits, lookups[0].num_qubits - index_qubits)
    circuit = start.copy()
    for part in [*lookups, mark, *lookups, diffuse] * iterations + [*lookups, measure]:
        circuit.compose(part, inplace=True, copy=False)
    return circuit
