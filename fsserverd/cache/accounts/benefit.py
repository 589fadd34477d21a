"""What the daemon has done for its user: what it fetched ahead that was then used, and by which command."""

from typing import NamedTuple

from fsserverd.schema.benefit import BenefitFields, CommandFields, GainFields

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
    """A command that has run. Version 0.2 logged one that paused in parts, each with the same `began`."""

    name: str
    directory: str
    began: float
    ended: float
    cold: bool
    gain: Gain
    run: int = 0
    """Its id in history, or 0 if it was not learnt."""
    times: int = 1
    size: int = 0
    """The bytes that it would take in a slot."""

    @property
    def is_named(self) -> bool:
        """One whose process was not seen has a description instead, such as `web: .js files`."""
        return ": " not in self.name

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
            # A command that gained nothing gives its row to its repeat, so that a poller has just one.
            same = (command.name, command.directory, Gain())
            others = [each for each in self.recent if (each.name, each.directory, each.gain) != same]
            recent = (*others[1 - MAX_RECENT :], command)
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
