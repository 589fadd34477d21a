"""What the daemon has done for its user: what it fetched ahead that was then used, and by which command."""

from typing import NamedTuple

from fsserverd.records.benefit import BenefitFields, CommandFields, GainFields

MAX_RECENT = 10


class Gain(NamedTuple):
    files: int = 0
    bytes: int = 0
    seconds: float = 0.0
    """An estimate: see `Accounts`."""

    def as_json(self) -> GainFields:
        return {"files": self.files, "bytes": self.bytes, "seconds": self.seconds}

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

    def as_json(self) -> CommandFields:
        return {
            "name": self.name,
            "directory": self.directory,
            "began": self.began,
            "ended": self.ended,
            "cold": self.cold,
            "run": self.run,
            "times": self.times,
            "size": self.size,
            **self.gain.as_json(),
        }

    @classmethod
    def of(cls, fields: CommandFields) -> "Command":
        gain = Gain(fields["files"], fields["bytes"], fields["seconds"])
        what = (fields["name"], fields["directory"], fields["began"], fields["ended"], fields["cold"])
        return cls(*what, gain, fields["run"], fields["times"], fields["size"])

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

    def as_json(self) -> BenefitFields:
        return {
            "since": self.since,
            "files": self.gain.files,
            "bytes": self.gain.bytes,
            "seconds": self.gain.seconds,
            "found_cold": self.found_cold,
            "commands": [command.as_json() for command in self.recent],
        }
