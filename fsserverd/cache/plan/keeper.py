"""Keeping the slots, and the pins that follow them, in step with what they are a function of."""

import math
from collections.abc import Sequence

from fsserverd.base import paths
from fsserverd.base.projects import Projects
from fsserverd.cache import policy
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.slots import Servers, Slots, rank


class Keeper:
    def __init__(
        self, context: Context, projects: Projects, servers: Sequence[str], room: int, *, pins: bool
    ) -> None:
        self._context, self._projects, self.pins = context, projects, pins
        self.servers, self.slots = Servers(servers), Slots(context.history, [], room, None)
        self._arrival: str | None = None
        """The project that was last arrived at."""
        self.due_at = -math.inf
        """When the slots should next be worked out."""

    def place(self, now: float, servers: Sequence[str]) -> None:
        if tuple(servers) != self.servers.positions:
            self.servers.positions = tuple(servers)
            if self.due_at > now:
                self.due_at = now + policy.SERVERS_SETTLE

    def arrived(self, project: str, path: str) -> None:
        self._arrival = project
        self.servers.arrived(path)

    def renamed(self, old: str, new: str) -> None:
        self._arrival = self._arrival and paths.renamed(self._arrival, old, new)
        self.profiles_changed()

    def profiles_changed(self) -> None:
        self.due_at = -math.inf

    def arrange(self, room: int) -> Slots:
        context, self.due_at = self._context, math.inf
        ranked = rank(context.history, self.servers, self._arrival, self._projects.around)
        slots = self.slots = Slots(context.history, ranked, room, self.slots)
        if self.pins:
            # A toolchain is replaced by upgrades that are not ours to hold up, and is seldom ours to map.
            kept = slots.wants_among(slots.kept)
            context.pins.follow(want for want in kept if not context.place_of(want.path))
        return slots
