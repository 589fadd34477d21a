"""Predicting from the command's name.

Where it has run before, the answer is its own profile. If it has several variants, it is at first what they
have in common, and its opens then tell which it is. Elsewhere it borrows the toolchains of another profile of
the same program, and the project's files are left to the other predictors.
"""

import functools
import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator

from fsserverd.base.paths import is_listing
from fsserverd.cache import policy
from fsserverd.cache.jobs import Want
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.execution import Execution
from fsserverd.cache.plan.stream import Stream
from fsserverd.cache.plan.warmth import Key
from fsserverd.cache.profiles.profile import Profile


class ByName:
    def __init__(self, execution: Execution, context: Context) -> None:
        self.name, self._execution, self._context = execution.name, execution, context
        own = sorted(context.history.named(*execution.command), key=lambda each: -each.standing)
        self.is_own = bool(own)
        self._has_the_same_name = False
        self._touched = set(map(context.place_of, execution.files)) - {""}
        self._matches = Counter(dict.fromkeys(own, 0))
        self._files = {each: set(context.history.needs(each).files) for each in own if len(own) > 1}
        self._telling = {path for files in self._files.values() for path in files}
        """The variants' files that it has not opened yet."""
        self._leaders = own
        self._predict(own or _closest(context.history.present(), execution.name))
        for path in execution.files if self._files else ():
            self.opened(path)

    def opened(self, path: str) -> None:
        if path in self._telling and path not in self._execution.background:
            self._telling.remove(path)
            self._matches.update(each for each, files in self._files.items() if path in files)

    def touched(self, toolchain: str) -> None:
        self._touched.add(toolchain)

    def streams(self) -> list[Stream]:
        """One for each place, taking turns at being first.

        A borrowed toolchain waits until the command has touched it, unless the command has the same name and
        has shown no environment of its own.
        """
        if self._files:
            self._follow_the_leaders()
        self._streams.rotate()
        all_of_them = self.is_own or (self._has_the_same_name and self._touched <= self._places)
        return [stream for place, stream in self._streams if all_of_them or place in self._touched]

    def _follow_the_leaders(self) -> None:
        """Their lead sets the window, so that one chance open loads little."""
        most = max(self._matches.values())
        leaders = [each for each, count in self._matches.items() if count == most]
        if leaders != self._leaders:
            self._leaders = leaders
            self._predict(leaders)
        next_best = max((count for count in self._matches.values() if count < most), default=-math.inf)
        for _, stream in self._streams:
            stream.window = (most - next_best) * policy.FILES_PER_MATCH

    def _predict(self, profiles: list[Profile]) -> None:
        """What they have in common, in the order of the first."""
        context, by_place = self._context, defaultdict[str, list[Want]](list)
        self._has_the_same_name = any(each.name == self.name for each in profiles)
        for want in _wants(profiles[0], context) if profiles else ():
            is_common = all(want.path in self._files[each] for each in profiles[1:])
            if is_common and ((place := context.place_of(want.path)) or self.is_own):
                by_place[place].append(want)
        part = " ".join(str(each.id) for each in profiles[1:])
        self._places = frozenset(by_place)
        self._streams = deque(
            (place, Stream(Key(profiles[0].id, place, part), functools.partial(iter, wants)))
            for place, wants in by_place.items()
        )
        # A network file system trusts a file's size and date for only some seconds, and then asks the server
        # again, one file at a time. Listing a directory renews them all, however warm its files are.
        remote = [
            want for want in by_place.get("", ()) if is_listing(want.path) and context.has_a_server(want.path)
        ]
        self.remote_listings = Stream(None, lambda: remote)


def _wants(profile: Profile, context: Context) -> Iterator[Want]:
    needs, wanted = context.history.needs(profile), context.history.extents.wanted
    for path, size in zip(needs.files, needs.sizes, strict=True):
        yield Want(path, wanted(path, size, policy.WHOLE_DURING_A_COMMAND))


def _closest(profiles: list[Profile], name: str) -> list[Profile]:
    """One, or none."""
    program = name.partition(" ")[0]
    same_program = (profile for profile in profiles if program and profile.program == program)
    return sorted(same_program, key=lambda profile: (profile.name == name, profile.standing))[-1:]
