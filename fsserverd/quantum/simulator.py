"""Running circuits on Aer."""

import functools
import random
from collections.abc import Callable, Hashable

from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from fsserverd.errors import Interrupted


@functools.cache
def _backend() -> AerSimulator:
    # The circuits use Aer's own gates only, so nothing is transpiled. Fusing them costs more than it saves.
    return AerSimulator(method="statevector", fusion_enable=False, max_parallel_threads=1)


class Simulator:
    """One job yields many shots of a circuit. Each shot is handed out once, as a run of its own."""

    def __init__(self, seed: int | None = None, interrupted: Callable[[], bool] = lambda: False) -> None:
        self.circuits = 0
        self._random, self._interrupted = random.Random(seed), interrupted
        self._shots: dict[Hashable, list[int]] = {}

    def shot(self, key: Hashable, build: Callable[[], QuantumCircuit], batch: int) -> int:
        """The measured bits of one run of the circuit that `key` names."""
        if not self._shots.get(key):
            self._shots[key] = self._run(build(), batch)
        return self._shots[key].pop()

    def random_key(self) -> bytes:
        return self._random.randbytes(16)

    def discard_shots(self) -> None:
        self._shots.clear()

    def _run(self, circuit: QuantumCircuit, shots: int) -> list[int]:
        if self._interrupted():
            raise Interrupted
        self.circuits += 1
        # A seed on the backend would repeat one sample in every job, and so defeat repetition.
        job = _backend().run(circuit, shots=shots, seed_simulator=self._random.getrandbits(62))
        outcomes = [
            int(bits, 16)
            for bits, count in sorted(job.result().data(0)["counts"].items())
            for _ in range(count)
        ]
        self._random.shuffle(outcomes)
        return outcomes
