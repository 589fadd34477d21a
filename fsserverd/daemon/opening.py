"""The daemon under one set of settings, before its roots are watched. `session.py` has what follows."""

import threading
import time
from collections.abc import Sequence

from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.view import CacheView
from fsserverd.daemon.caching import Caching
from fsserverd.daemon.carrying import carry_over
from fsserverd.daemon.setup import Setup
from fsserverd.daemon.view import EngineView, SessionView, Stage
from fsserverd.driving.slots import LazySlots
from fsserverd.driving.trees import work_of
from fsserverd.state.rows import Saved
from fsserverd.watch.batch import Batch, ScanProgress


class Opening:
    def __init__(self, setup: Setup, saved: Saved, accounts: Accounts, paused: threading.Event) -> None:
        """`accounts` and `paused` outlast the session. Only `Pausing` sets and clears `paused`."""
        self.setup, self.accounts, self.paused = setup, accounts, paused
        placement = carry_over(saved.placement, setup.settings, setup.scope, trust=True)
        self.slots = (
            _slots(placement.servers, saved, setup) if setup.settings.granularity == "project" else None
        )
        slots = tuple(self.slots.positions) if self.slots else placement.servers
        self.view = SessionView(
            Stage.OPENING,
            EngineView(placement.servers, slots, placement.requests, placement.cost, work_of(setup.tree)),
            setup.source.name,
            setup.source.reason,
            directories=0,
            scan=ScanProgress(0, len(setup.scope.outer_roots)),
            heard_at=time.monotonic(),
        )
        observing = setup.settings.mode == "observe"
        self.cache = None if observing else Caching(setup, saved, accounts, slots, paused)
        # Holding on to the saved history would keep the runs that the cache forgets.
        self._saved = saved if observing else Saved(saved.placement, toolchains=saved.toolchains)

    def cache_view(self) -> CacheView:
        if self.cache:
            return self.cache.worker.view
        return CacheView.with_no_planner(self.accounts, self._saved.memory, self.setup.settings.budget)

    def saved(self) -> Saved:
        view = self.cache_view()
        saved, cache = self._saved._replace(benefit=view.benefit), self.cache
        if cache and cache.toolchains.is_automatic:
            saved = saved._replace(toolchains=cache.toolchains.found)
        return saved._replace(memory=cache.shelf.added_to(view.memory)) if cache else saved

    def end(self) -> list[Batch]:
        if self.cache:
            self.cache.stop()
        return []


def _slots(servers: Sequence[str], saved: Saved, setup: Setup) -> LazySlots:
    latest_first = sorted(saved.memory.profiles, key=lambda each: -each.seen)
    projects = dict.fromkeys(each.project for each in latest_first if each.project)
    return LazySlots(servers, (each for each in projects if setup.scope.allows(each, is_directory=True)))
