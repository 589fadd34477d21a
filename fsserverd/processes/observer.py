"""The thread that looks at the processes. `/proc` can be slow, so nothing else waits for it."""

import threading
import time
from collections.abc import Callable, Collection

from fsserverd.base.cpu_budget import CpuBudget
from fsserverd.processes.census import Census
from fsserverd.processes.followed import Running
from fsserverd.processes.usage import UsedFiles
from fsserverd.schema.sightings import Look, Sighting

SOONEST, AT_WORK, AT_REST = 0.01, 0.05, 0.25
"""Seconds between looks: after an open, while a command is running, and otherwise."""
SHARE_WHEN_COLD, SHARE_WHEN_WARM, SHARE_AT_REST, MOST_SAVED = 0.03, 0.004, 0.0007, 0.02
"""The share of a core that looking may take, and the seconds of it that may be saved up for a new command."""


class Observer:
    def __init__(
        self,
        census: Census,
        allowed: Callable[[str], bool],
        adopt: Callable[[str], bool],
        dismissed: Callable[[], Collection[int]],
        deliver: Callable[[Look], None],
        is_paused: Callable[[], bool],
    ) -> None:
        """`allowed` says whether a directory is under a root. `adopt` is as for `UsedFiles`."""
        self._census, self._allowed, self._adopt = census, allowed, adopt
        self._dismissed, self._deliver, self._is_paused = dismissed, deliver, is_paused
        self._used: dict[Running, UsedFiles] = {}
        self._files_due: dict[Running, float] = {}
        self._budget, self._entered_at, self._cold_at = CpuBudget(MOST_SAVED), 0.0, 0.0
        self._poked, self._stopping = threading.Event(), False
        self._thread = threading.Thread(target=self._run, name="processes", daemon=True)
        self._thread.start()

    def poke(self) -> None:
        """Something has been opened, perhaps by a new command."""
        self._poked.set()

    def stop(self) -> None:
        self._stopping = True
        self._poked.set()

    def _run(self) -> None:
        census = self._census
        while not self._stopping:
            began, cpu = time.monotonic(), time.thread_time()
            self._poked.clear()
            if not self._is_paused():
                self._look(began)
            cost = time.thread_time() - cpu
            if any(command.waiting for command in census.commands) or census.starting_at == began:
                self._cold_at = began
            self._rest(began, cost)

    def _rest(self, began: float, cost: float) -> None:
        """An open cuts it short, but only once another such look can be paid for."""
        share = SHARE_WHEN_COLD if began < self._cold_at + 4 * AT_REST else SHARE_WHEN_WARM
        self._budget.settle(spent=cost)
        paid_at = time.monotonic() + max(SOONEST, min(2 * AT_REST, (cost - self._budget.left) / share))
        at_work = bool(self._used) or began < self._census.starting_at + AT_REST
        wait = AT_WORK if at_work else max(AT_REST, min(4 * AT_REST, cost / SHARE_AT_REST))
        self._poked.wait(began + wait - time.monotonic())
        if (left := paid_at - time.monotonic()) > 0:
            time.sleep(left)
        self._budget.settle(earned=share * (time.monotonic() - began))

    def _look(self, now: float) -> None:
        census, were_any = self._census, bool(self._used)
        census.look(now, self._dismissed())
        named = [command for command in census.commands if command.name]
        self._used = {
            each: self._used.get(each) or UsedFiles(now - each.began, self._adopt) for each in named
        }
        self._files_due = {each: self._files_due.get(each, now) for each in named}
        entered = []
        if now >= self._entered_at + AT_REST / 2:
            entered, self._entered_at = census.entered(self._allowed), now
        for command, used in self._used.items():
            used.note(path for each in command.members if each.description for path in each.description.files)
        if (starting := census.starting_at == now) or named or were_any or entered:
            self._deliver(Look(now, list(map(self._sighting, named)), entered, starting))
        # The mappings cost the most, so they come after the news, and only from what has been saved up.
        for command, used in self._used.items() if self._budget.share_left > 0.25 else ():
            if now >= self._files_due[command] and (command.working or command.waiting):
                self._files_due[command] = now + max(AT_WORK, (now - command.began) / 16)
                for member in command.members[-8:]:
                    used.look_at(member.pid)
                self._deliver(Look(now, list(map(self._sighting, named))))

    def _sighting(self, command: Running) -> Sighting:
        what = (command.id, " ".join(command.name), command.project, command.began)
        return Sighting(
            *what, command.working, command.waiting, self._used[command].take_news(), command.has_woken
        )
