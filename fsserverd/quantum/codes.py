"""Names as numbers narrow enough to simulate. Codes are exact: nothing is hashed.

Each depth numbers its names as it first meets them. A number is written in digits of five bits
and a sixth that says "more follows", so no name's digits are a prefix of another's. Two paths
therefore first differ in a digit of the component in which they first differ, and the value
register never needs more than six qubits, however many names there are.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

DIGIT_BITS = 5
MORE = 1 << DIGIT_BITS
MAX_NAMES = 8192


class Encoded(NamedTuple):
    digits: tuple[int, ...]
    ends: tuple[int, ...]
    """How many digits there are up to the end of each component."""


class NameTable:
    def __init__(self) -> None:
        self._numbers: dict[int, dict[Hashable, int]] = {}
        self._size = 0

    def make_room(self) -> None:
        """Call it between LCPs: codes need only agree within one, so a full table can simply be emptied."""
        if self._size >= MAX_NAMES:
            self._numbers, self._size = {}, 0

    def encode(self, path: Sequence[Hashable]) -> Encoded:
        digits: list[int] = []
        ends = []
        for depth, name in enumerate(path):
            numbers = self._numbers.setdefault(depth, {})
            self._size += name not in numbers
            number = numbers.setdefault(name, len(numbers))
            while number >= MORE:
                number, digit = divmod(number, MORE)
                digits.append(MORE | digit)
            digits.append(number)
            ends.append(len(digits))
        return Encoded(tuple(digits), tuple(ends))
