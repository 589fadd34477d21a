"""Names as numbers narrow enough to simulate.

A name's code is a keyed hash of that name alone, cut into digits that fit the value register. Equal
names always have equal codes. Two different names have equal codes with a chance that is taken out
of the error bound. Only the first mismatch of two paths decides their LCP, so one such chance counts.
"""

import hashlib
import math
from collections.abc import Hashable, Sequence

DIGIT_BITS = 7
"""Each further bit doubles the state vector, and each further digit lengthens the search."""

Path = Sequence[Hashable]


class Codes:
    def __init__(self, key: bytes, error: float) -> None:
        """Codes get the fewest digits at which they collide with chance at most `error`."""
        self.key = key
        self.digits = math.ceil(-math.log2(error) / DIGIT_BITS)
        self.collision_chance = 2.0 ** -(self.digits * DIGIT_BITS)

    def of(self, names: Sequence[bytes]) -> tuple[int, ...]:
        """The digits of the first name, then of the second, and so on."""
        hashes = (hashlib.shake_128(self.key + name).digest(self.digits) for name in names)
        return tuple(byte % (1 << DIGIT_BITS) for byte in b"".join(hashes))


def spellings(*paths: Path) -> list[list[bytes]]:
    """Each path's names as bytes.

    Text and bytes spell themselves. Any other object can only be asked whether it equals another, so
    those are numbered as they are met.
    """
    numbers: dict[Hashable, int] = {}

    def spelling(name: Hashable) -> bytes:
        if isinstance(name, str):
            return b"s" + name.encode(errors="surrogatepass")
        if isinstance(name, bytes):
            return b"b" + name
        return b"n%d" % numbers.setdefault(name, len(numbers))

    return [[spelling(name) for name in path] for path in paths]
