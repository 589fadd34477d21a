"""What the daemon has done for its user: what it fetched ahead that was then used, and by which command."""

from typing import Any, NamedTuple

MAX_RECENT = 10


class Gain(NamedTuple):
    files: int = 0
    bytes: int = 0
    seconds: float = 0.0
    """An estimate: see `Accounts`."""

    def plus(self, other: "Gain") -> "Gain":
        return Gain(
            self.files + other.files, self.bytes + other.bytes, round(self.seconds + other.seconds, 4)
        )


class Command(NamedTuple):
    """A command as far as it has got. One that pauses is reported again, with the same `began`."""

    name: str
    directory: str
    began: float
    ended: float
    cold: bool
    gain: Gain
    """Since it was last reported."""
    run: int = 0
    """Its id in history, or 0 if it was not learnt."""
    times: int = 1
    size: int = 0
    """The bytes that it would take in a slot."""

    def as_json(self) -> dict[str, Any]:
        fields = self._asdict()
        del fields["gain"]
        return fields | self.gain._asdict()

    @classmethod
    def of(cls, fields: dict[str, Any]) -> "Command":
        gain = Gain(*(fields[name] for name in Gain._fields))
        return cls(gain=gain, **{name: fields[name] for name in cls._fields if name != "gain"})

    def continued(self, later: "Command") -> "Command":
        return later._replace(cold=self.cold or later.cold, gain=self.gain.plus(later.gain))


class Benefit(NamedTuple):
    since: float
    gain: Gain = Gain()
    found_cold: bool = False
    recent: tuple[Command, ...] = ()
    """The latest last."""

    def after(self, command: Command) -> "Benefit":
        if self.recent and self.recent[-1].began == command.began:
            recent = (*self.recent[:-1], self.recent[-1].continued(command))
        else:
            recent = (*self.recent[1 - MAX_RECENT :], command)
        return Benefit(self.since, self.gain.plus(command.gain), self.found_cold or command.cold, recent)

    def as_json(self) -> dict[str, Any]:
        return {
            "since": self.since,
            **self.gain._asdict(),
            "found_cold": self.found_cold,
            "commands": [command.as_json() for command in self.recent],
        }
