"""What a command will read, going by its name alone.

Where it has run before, that is its own run. Elsewhere it borrows the toolchains of another run of the same
program, and the project's files are left to the forecast.
"""

import functools
import math
from collections import defaultdict, deque
from collections.abc import Iterator

from fsserverd.base.paths import is_listing
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.executions import Execution
from fsserverd.cache.plan.forecast import Track
from fsserverd.cache.profiles.profile import Profile


class Expectation:
    def __init__(self, trail: Execution, context: Context) -> None:
        history, self.name = context.history, trail.name
        own = history.named(trail.name, trail.project)
        run = own or _closest(history.present(), trail.name)
        self.is_own = own is not None
        self._same_name = run is not None and run.name == trail.name
        self._shown: set[str] = set()
        places: dict[str, list[tuple[str, int]]] = defaultdict(list)
        if run:
            needs = history.needs(run)
            for path, size in zip(needs.files, needs.sizes, strict=True):
                if (place := context.toolchain_of(path)) or own:
                    places[place].append((path, size))
        self._places = frozenset(places)
        own_listings = (path for path, _ in places.get("", ()) if is_listing(path))
        self.expired = filter(context.has_a_server, own_listings)
        """The directories that it lists, of which the kernel will have to ask a server again."""
        self._tracks = deque(
            Track(functools.partial(_each, files), place, hits=math.inf) for place, files in places.items()
        )

    def shown(self, toolchain: str) -> None:
        """The command has opened something there."""
        self._shown.add(toolchain)

    def tracks(self) -> list[Track]:
        """One for each place, taking turns at being first.

        A borrowed toolchain waits until the command has touched it, unless the command has the same name
        and has shown no environment of its own.
        """
        self._tracks.rotate()
        all_of_them = self.is_own or (self._same_name and self._shown <= self._places)
        return [track for track in self._tracks if all_of_them or track.place in self._shown]


def _each(files: list[tuple[str, int]]) -> Iterator[tuple[str, int]]:
    return iter(files)


def _closest(runs: list[Profile], name: str) -> Profile | None:
    program = name.partition(" ")[0]
    same_program = (run for run in runs if program and run.program == program)
    return max(same_program, key=lambda run: (run.name == name, run.standing), default=None)
