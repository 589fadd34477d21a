"""Ending the chase between daemons that share a tree. No I/O.

Each takes the other's opens for requests and answers with opens of its own, which would go on for
ever. The kernel does not say whose an open is, so the only test is to stop answering.

A chase is a long row of bursts in which nothing is cold. A daemon that is in such a row *hushes*
for the first seconds of every period: it makes one open for several that it hears, so an echo dies
away. The clock is the machine's, so all daemons hush together. Real work carries on, and the first
cold file ends the hush.
"""

PERIOD, HUSH = 20.0, 3.0
MIN_BURSTS = 8
QUIET = 2.0
"""Seconds with no access that end a row of bursts."""
HEARD_PER_OPEN = 8


class Echo:
    def __init__(self) -> None:
        self._bursts = self._unanswered = 0
        self._heard_at = 0.0

    def heard(self, at: float, accesses: int) -> None:
        if at - self._heard_at > QUIET:
            self.ruled_out()
        self._heard_at = at
        self._unanswered += accesses

    def new_burst(self) -> None:
        self._bursts += 1

    def ruled_out(self) -> None:
        self._bursts = 0

    def hushed(self, now: float) -> bool:
        return self._bursts >= MIN_BURSTS and now % PERIOD < HUSH

    def may_probe(self) -> bool:
        """Whether enough has been heard, since the last probe, for one more."""
        if self._unanswered < HEARD_PER_OPEN:
            return False
        self._unanswered = 0
        return True
