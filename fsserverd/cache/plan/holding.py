"""Keeping the slots arranged around the servers, as those move and history grows."""

from collections.abc import Sequence

from fsserverd.base import paths, ranges
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.guess import Guesses
from fsserverd.cache.plan.slots import Server, Slots, in_order
from fsserverd.cache.profiles.profile import Profile


class Holding:
    def __init__(self, context: Context, servers: Sequence[str], top: str, budget: int, pin: bool) -> None:
        self._context, self._top, self.budget, self._pin = context, top, budget, pin
        self._servers = [Server(*each) for each in enumerate(servers)]
        """In order of arrival, the last to arrive first. A server that only serves a poller stays behind."""
        self._arrival: str | None = None
        """The project that work last came to."""
        self.guesses: Guesses | None = None
        self._guess: Profile | None = None
        """Some of the guesses, which are held like a run but never learnt."""
        self.slots = Slots(context.history, [], budget, len(servers))
        self.is_stale = True

    @property
    def latest(self) -> str:
        """Where the last server to arrive is."""
        return self._servers[0].path

    def place(self, positions: Sequence[str], date: float) -> None:
        for place, server in enumerate(self._servers):
            if (path := positions[server.id]) != server.path:
                stayed = paths.common(path, server.path) != self._top
                self._servers[place] = Server(server.id, path, server.came if stayed else date)

    def arrived(self, project: str, path: str) -> None:
        """Work has come to this file or listing. The server nearest to it goes first."""
        self._arrival = project
        nearest = max(
            self._servers, key=lambda server: (len(paths.common(server.path, path)), -len(server.path))
        )
        self._servers.sort(key=lambda server: server is not nearest)

    def limit(self, budget: int) -> None:
        if budget != self.budget:
            self.budget = budget
            self.arrange()

    def hold_guesses(self, guesses: Guesses) -> None:
        """As many as one slot is sure of room for."""
        sizes, room = {}, self.budget // len(self._servers)
        for path, size in guesses.in_full():
            if not self._context.toolchain_of(path) and (room := room - ranges.whole_pages(size)) >= 0:
                sizes[path] = size
        if sizes:
            self.guesses, self._guess = guesses, Profile(0, (), 1, 0).with_files(sizes)

    def renamed(self, old: str, new: str) -> None:
        self._context.pins.renamed(old, new)
        self._arrival = self._arrival and paths.renamed(self._arrival, old, new)
        if self._guess:
            moved = self._guess.renamed(old, new).keeping(self._context.allowed)
            self._guess = moved if moved.files else None
        self.is_stale = True

    def stop_pinning(self) -> None:
        self._pin = False
        self._context.pins.release(None)

    def arrange(self) -> Slots:
        context, self.is_stale = self._context, False
        servers = list(self._servers)
        # One open holds a server only until a log's next line draws it away, but the person is still there.
        if self._arrival and not paths.within(self.latest, self._arrival):
            servers[0] = servers[0]._replace(path=self._arrival)
        places = {each for server in servers for each in (server.path, paths.parent(server.path))}
        if self._guess and self._guess.home not in places:
            self._guess = None
        shares = in_order(context.history, servers, self._top, self._guess)
        if not self.slots.can_stay(shares, self.budget):
            self.slots = Slots(context.history, shares, self.budget, len(self._servers))
        if self._pin:
            # A toolchain is replaced by upgrades that are not ours to hold up, and is seldom ours to map.
            held = (want for share in self.slots.shares for want in self.slots.wants(share))
            context.pins.follow(want for want in held if not context.toolchain_of(want.path))
        return self.slots
