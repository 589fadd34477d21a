"""Predicting from the command's name.

Where it has run before, the answer is its own profile. Elsewhere it borrows the toolchains of another profile
of the same program, and the project's files are left to the other predictors.
"""

import functools
from collections import defaultdict, deque
from collections.abc import Iterator

from fsserverd.base.paths import is_listing
from fsserverd.cache import policy
from fsserverd.cache.jobs import Want
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.executions import Execution
from fsserverd.cache.plan.stream import Stream
from fsserverd.cache.plan.warmth import Key
from fsserverd.cache.profiles.profile import Profile


class ByName:
    def __init__(self, execution: Execution, context: Context) -> None:
        history, self.name = context.history, execution.name
        own = history.named(execution.name, execution.project)
        profile = own or _closest(history.present(), execution.name)
        self.is_own = own is not None
        self._has_the_same_name = profile is not None and profile.name == execution.name
        self._touched = set(map(context.place_of, execution.files)) - {""}
        by_place: dict[str, list[Want]] = defaultdict(list)
        for want in _wants(profile, context) if profile else ():
            if (place := context.place_of(want.path)) or own:
                by_place[place].append(want)
        self._places = frozenset(by_place)
        self._streams = deque(
            (place, Stream(Key(profile.id, place), functools.partial(iter, wants)))
            for place, wants in by_place.items()
            if profile
        )
        # A network file system trusts a file's size and date for only some seconds, and then asks the server
        # again, one file at a time. Listing a directory renews them all, however warm its files are.
        remote = [
            want for want in by_place.get("", ()) if is_listing(want.path) and context.has_a_server(want.path)
        ]
        self.remote_listings = Stream(None, lambda: remote)

    def touched(self, toolchain: str) -> None:
        self._touched.add(toolchain)

    def streams(self) -> list[Stream]:
        """One for each place, taking turns at being first.

        A borrowed toolchain waits until the command has touched it, unless the command has the same name and
        has shown no environment of its own.
        """
        self._streams.rotate()
        all_of_them = self.is_own or (self._has_the_same_name and self._touched <= self._places)
        return [stream for place, stream in self._streams if all_of_them or place in self._touched]


def _wants(profile: Profile, context: Context) -> Iterator[Want]:
    needs, wanted = context.history.needs(profile), context.history.extents.wanted
    for path, size in zip(needs.files, needs.sizes, strict=True):
        yield Want(path, wanted(path, size, policy.WHOLE_DURING_A_COMMAND))


def _closest(profiles: list[Profile], name: str) -> Profile | None:
    program = name.partition(" ")[0]
    same_program = (profile for profile in profiles if program and profile.program == program)
    return max(same_program, key=lambda profile: (profile.name == name, profile.standing), default=None)
