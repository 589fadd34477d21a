"""The gates. Qubits are laid out as the index register, then the value register."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate
from qiskit.circuit.library import DiagonalGate

_MAX_DIAGONAL = 8
"""On more qubits, passing a diagonal's entries to Aer takes longer than the gates that it replaces."""
_STAY, _FLIP = np.eye(2, dtype=complex), np.array([[0, 1], [1, 0]], complex)


class _Multiplexer(Gate):  # type: ignore[misc]
    """Flips its first qubit if the others spell an index whose bit is set.

    Aer runs it as one instruction. Qiskit's `UCGate` is the same gate, but takes longer to check its
    matrices than Aer takes to run the whole circuit.
    """

    def __init__(self, bits: Sequence[int], label: str) -> None:
        super().__init__(
            "multiplexer", len(bits).bit_length(), [_FLIP if bit else _STAY for bit in bits], label
        )

    def validate_parameter(self, parameter: Any) -> Any:
        return parameter


def _registers(index_qubits: int, value_qubits: int) -> list[QuantumRegister]:
    return [QuantumRegister(index_qubits, "index"), QuantumRegister(value_qubits, "value")]


@functools.lru_cache(maxsize=512)
def lookup(codes: tuple[int, ...], index_qubits: int, value_qubits: int, name: str) -> QuantumCircuit:
    """|i>|z> -> |i>|z xor codes[i]>: the paper's oracle for one sequence, as a gate for each bit of z.

    It is its own inverse, and an index past the end leaves z alone. The circuit is shared, so do not
    change it.
    """
    index, value = _registers(index_qubits, value_qubits)
    circuit = QuantumCircuit(index, value, name=name)
    padded = [*codes, *[0] * ((1 << index_qubits) - len(codes))]
    for bit, target in enumerate(value):
        circuit.append(_Multiplexer([code >> bit & 1 for code in padded], name), [target, *index], copy=False)
    return circuit


@functools.lru_cache(maxsize=512)
def marker(bits: tuple[int, ...], index_qubits: int) -> QuantumCircuit:
    """`lookup` for codes of one bit, as a gate for each that is set. That suits many items, few marked."""
    circuit = QuantumCircuit(*_registers(index_qubits, 1))
    index, ones = list(range(index_qubits)), (1 << index_qubits) - 1
    inverted = 0

    def invert(mask: int) -> int:
        for qubit in index:
            if (mask ^ inverted) >> qubit & 1:
                circuit.x(qubit)
        return mask

    # In Gray-code order, neighbouring indices need one X between them.
    for i in (n ^ n >> 1 for n in range(ones + 1)):
        if i < len(bits) and bits[i]:
            inverted = invert(ones ^ i)
            if index:
                circuit.mcx(index, index_qubits)
            else:
                circuit.x(index_qubits)
    invert(0)
    return circuit


def reflect_about_zero(circuit: QuantumCircuit, qubits: Sequence[int]) -> None:
    """Change the sign of the all-zero state. Up to a global phase, that is the sign of all the others."""
    if len(qubits) > _MAX_DIAGONAL:
        circuit.x(qubits)
        circuit.mcp(math.pi, list(qubits[:-1]), qubits[-1])
        circuit.x(qubits)
    elif qubits:
        circuit.append(DiagonalGate([-1] + [1] * ((1 << len(qubits)) - 1)), list(qubits))


@functools.cache
def _fixed_parts(index_qubits: int, value_qubits: int) -> tuple[QuantumCircuit, ...]:
    index, width = range(index_qubits), index_qubits + value_qubits
    start = QuantumCircuit(*_registers(index_qubits, value_qubits), ClassicalRegister(width, "bits"))
    mark, diffuse, measure = (start.copy_empty_like(name) for name in ("mark", "diffuse", "measure"))
    reflect_about_zero(mark, range(index_qubits, width))
    if index:
        start.h(index)
        diffuse.h(index)
        reflect_about_zero(diffuse, index)
        diffuse.h(index)
    measure.measure(range(width), range(width))
    return start, mark, diffuse, measure


def _parts(lookups: Sequence[QuantumCircuit], index_qubits: int, iterations: int) -> list[QuantumCircuit]:
    start, mark, diffuse, measure = _fixed_parts(index_qubits, lookups[0].num_qubits - index_qubits)
    return [start, *[*lookups, mark, *lookups, diffuse] * iterations, *lookups, measure]


def grover(lookups: Sequence[QuantumCircuit], index_qubits: int, iterations: int) -> QuantumCircuit:
    """Search for an index at which the lookups, xored together, are not zero.

    The lookups are applied once more at the end, so the measured value checks the measured index.
    """
    start, *rest = _parts(lookups, index_qubits, iterations)
    circuit = start.copy()
    for part in rest:
        for instruction in part.data:
            circuit._append(instruction)  # Qiskit's documented fast path: the registers are the same
    return circuit


def outline(lookups: Sequence[QuantumCircuit], index_qubits: int, iterations: int) -> QuantumCircuit:
    """`grover` with each part as one named box, and no measurements. It is for drawing."""
    start, *middle, _ = _parts(lookups, index_qubits, iterations)
    circuit = QuantumCircuit(*start.qregs)
    for qubit in range(index_qubits):
        circuit.h(qubit)
    for part in middle:
        if used := [qubit for qubit in circuit.qubits if any(qubit in each.qubits for each in part.data)]:
            circuit.append(Gate(part.name, len(used), []), used)
    return circuit
