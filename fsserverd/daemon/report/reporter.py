"""Everything that the daemon says: its log, its console and its warnings."""

import time
import traceback
from collections.abc import Mapping

from fsserverd.cache.accounts.tally import Accounts
from fsserverd.config.settings import Settings
from fsserverd.daemon.report.alerts import Alerts
from fsserverd.daemon.report.console import Console
from fsserverd.daemon.report.logfile import LogFile
from fsserverd.driving.driver import Recorder
from fsserverd.log.events import AccountEvent, Event
from fsserverd.log.writer import EventLog

SELDOM = 60.0
_COUNTS_OF_OPENS = {"accesses", "hits", "hit_share", "hits_by_budget", "held_bytes"}


class Reporter:
    def __init__(self, settings: Settings) -> None:
        self.file = LogFile(settings.state_dir, settings.log_size)
        self._console = Console(settings.console)
        self.log = EventLog(self.file, self._console)
        self.alerts = Alerts(self.note)
        self._recorder: Recorder | None = None
        self._held: list[Event] = []
        self._accounted: Mapping[str, object] = {}
        self._accounted_at = 0.0

    def hold(self, settings: Settings) -> None:
        """A session is starting. Its log opens with a placement, so notes wait until there is one."""
        self._recorder = None
        self.file.cap, self._console.style = settings.log_size, settings.console

    def release(self, recorder: Recorder) -> None:
        self._recorder, held, self._held = recorder, self._held, []
        self.file.flush()
        for event in held:
            self.note(event)

    def note(self, event: Event) -> None:
        if self._recorder:
            self._recorder.note(event)
            self.file.flush()
        else:
            self._held.append(event)

    def account(self, figures: AccountEvent, *, last: bool) -> None:
        """Every open changes the counts of opens, so by themselves those are seldom worth a line."""
        changed = {name for name, value in figures.items() if value != self._accounted.get(name, ())}
        if changed - _COUNTS_OF_OPENS or (
            changed and (last or time.monotonic() > self._accounted_at + SELDOM)
        ):
            self._accounted, self._accounted_at = figures, time.monotonic()
            self.note(figures)

    def commands_and_loads(self, accounts: Accounts) -> None:
        for load in accounts.loads.take():
            self.note({"event": "load", **load})
        while accounts.unlogged:
            self.note({"event": "command", **accounts.unlogged.popleft().as_json()})

    def fatal(self, message: str, error: BaseException) -> None:
        self.file.wants_placement()  # opens the file, even if no session ever began
        trace = "".join(traceback.format_exception(error))
        self.log.emit({"event": "fatal", "message": message, "traceback": trace})

    def housekeep(self) -> None:
        self.file.check()
        if self._recorder:
            self._recorder.open_line()
        self.file.flush()
        self.alerts.one("log", self.file.problem)
        self.alerts.expire()

    def close(self) -> None:
        self.note({"event": "stop"})
        self.file.close()
        self._console.close()
