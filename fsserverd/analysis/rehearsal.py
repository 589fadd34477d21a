"""A logged day, played again through the real engine and the real planner, with other settings.

The log has no names of files. So each command is played as a few stand-ins, which have its directory and
its size, and other opens as one empty file. No disk is pretended: what is *ready* is what the slots hold.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from fsserverd.base import paths
from fsserverd.cache import jobs, policy
from fsserverd.cache.accounts.benefit import Command
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.planner import Planner
from fsserverd.cache.profiles.history import History, Snapshot
from fsserverd.cache.profiles.profile import Profile
from fsserverd.kserver.engine import KServer
from fsserverd.kserver.policies import PolicyName
from fsserverd.schema.sightings import Look, Sighting

STAND_INS = 16
LAST_NODES, LEADING_UP, MAX_COMMANDS = 64, 5, 60
"""Safety caps on time. The latest commands that count are played, each after the moments that led up to it,
and of a moment only the last requests, which decide where it leaves the servers."""


class Moment(NamedTuple):
    """A command, or a burst of other opens."""

    began: float
    ended: float
    nodes: deque[str]
    command: Command | None = None


class Bursts:
    """A log's requests, grouped by the gaps between them."""

    def __init__(self) -> None:
        self._found: list[Moment] = []

    def add(self, time: float, node: str) -> None:
        if self._found and time <= self._found[-1].ended + policy.NAMELESS_TIMEOUT:
            self._found[-1] = self._found[-1]._replace(ended=time)
        else:
            self._found.append(Moment(time, time, deque(maxlen=LAST_NODES)))
        self._found[-1].nodes.append(node)

    def day(self, commands: Sequence[Command]) -> list[Moment]:
        """The moments to play. Each command takes in the bursts that lie within it."""
        own = [Moment(c.began, c.ended, deque([c.directory], LAST_NODES), c) for c in commands]
        found: list[Moment] = []
        for moment in sorted(
            own + self._found, key=lambda each: each.began - policy.NAMELESS_TIMEOUT * bool(each.command)
        ):
            if not moment.command and found and moment.began <= found[-1].ended + policy.NAMELESS_TIMEOUT:
                found[-1].nodes.extend(moment.nodes)
            else:
                found.append(moment)
        counted = [place for place, moment in enumerate(found) if counts(moment.command)][-MAX_COMMANDS:]
        played = {place for last in counted for place in range(max(0, last - LEADING_UP), last + 1)}
        return [found[place] for place in sorted(played)]


def counts(command: Command | None) -> bool:
    """No setting would have had a new command ready, and a warm one needed nothing."""
    return command is not None and command.cold and command.times > 1


def size_of(commands: Iterable[Command]) -> int:
    """The room that they take together, at most: a file that two read counts twice."""
    return sum({command.run: command.size for command in commands}.values())


def placements(day: Sequence[Moment], top: str, k: int, rule: PolicyName) -> Iterator[list[str]]:
    """Where the servers are after each moment."""
    engine = KServer(k, root=top, policy=rule)
    for moment in day:
        for node in moment.nodes:
            engine.request(node)
        yield engine.servers


def ready_bytes(day: Sequence[Moment], servers: Sequence[list[str]], top: str, budget: int) -> int:
    """Of the commands that count, the bytes that the slots held as each began."""
    planner = Planner(
        Context(_known_before(day)), Accounts(), [top] * len(servers[0]), top=top, budget=budget
    )
    sizes: dict[str, int] = {}
    ready = 0
    for number, (moment, placed) in enumerate(zip(day, servers, strict=True)):
        _wait(planner, moment.began, sizes)
        command, last = moment.command, paths.join(moment.nodes[-1], "_")
        files = _stand_ins(command) if command and command.run else {last: 0}
        if command and counts(command):
            ready += min(command.size, planner.bytes_kept(files))
        sizes |= files
        planner.place(moment.ended, placed)
        running = (
            [Sighting(number, _name(command), command.directory, moment.ended)]
            if command and command.run
            else []
        )
        planner.seen(Look(moment.ended, running))
        planner.opened(moment.ended, files)
        planner.seen(Look(moment.ended, []))
    return ready


def _name(command: Command) -> str:
    """Two nameless commands may have one description."""
    return f"run-{command.run}"


def _stand_ins(command: Command) -> dict[str, int]:
    count = min(policy.MAX_PROFILE_FILES, max(STAND_INS, -(-command.size // policy.WHOLE_AT_REST)))
    names = (paths.join(command.directory, f"{command.run}-{number}") for number in range(count))
    return dict.fromkeys(names, -(-command.size // count))


def _known_before(day: Sequence[Moment]) -> History:
    first = {each.command.run: each.command for each in reversed(day) if each.command and each.command.run}
    runs = (
        Profile(command.run, (), 1, day[0].began, name=_name(command), project=command.directory).with_files(
            _stand_ins(command)
        )
        for command in first.values()
        if command.times > 1
    )
    return History(Snapshot(tuple(runs)))


def _wait(planner: Planner, until: float, sizes: dict[str, int]) -> None:
    """Do the planner's jobs. With a disk that stands still, it only asks about the files just opened."""
    while (now := planner.wake_at) is not None and now <= until:
        while job := planner.next_job(now):
            match job:
                case jobs.Survey():
                    found = {path: ((0, hash(path)), sizes[path]) for path in job.files if path in sizes}
                    planner.done(now, jobs.Surveyed(job, found, now))
                case jobs.Measure():
                    planner.done(now, jobs.Measured(job, {}))
                case jobs.Load():
                    planner.done(now, jobs.Loaded(job, [], cold=False))
