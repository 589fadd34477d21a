"""Starting, in the order that serves a command that is starting too.

After a boot every module is a read that the user's own work has to queue behind. So the cache is set going
first, with only what it needs. The log, the control socket and the watcher of the roots come after, and
wait a little if a command is waiting on the disk.
"""

import sys
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from fsserverd.base.imports import as_if_missing
from fsserverd.cache.accounts.benefit import Benefit
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.config.settings import Settings
from fsserverd.daemon.inbox import Inbox
from fsserverd.daemon.opening import Opening
from fsserverd.daemon.setup import Setup
from fsserverd.driving.trees import make_tree
from fsserverd.linux import memory
from fsserverd.service import installed
from fsserverd.state import statedir
from fsserverd.state.store import Store

PATIENCE = 3.0
"""The most seconds for which the rest of the start is put off."""


class Beginning(NamedTuple):
    """What the daemon's loop takes over."""

    installed: object
    claim: statedir.Claim
    store: Store
    inbox: Inbox
    opening: Opening


def begin(settings: Settings, is_urgent: Callable[[], bool]) -> Beginning:
    """`is_urgent` says whether a quantum simulation should be cut short."""
    memory.give_back_large_blocks()
    stamp, tree = installed.stamp(), make_tree(settings, is_urgent)
    claim, store, inbox = statedir.Claim(settings.state_dir), Store(settings.state_dir), Inbox()
    saved = store.load()
    sys.setswitchinterval(0.001)  # a busy thread must not keep the others waiting

    def thread_died(failure: threading.ExceptHookArgs) -> None:
        def fail() -> None:
            name = failure.thread and failure.thread.name
            raise RuntimeError(f"the {name} thread died") from failure.exc_value

        inbox.call(fail)

    threading.excepthook = thread_died
    accounts = Accounts(saved.benefit or Benefit(round(time.time(), 3)))
    opening = Opening(Setup(settings, tree, store.locked), saved, accounts, paused=threading.Event())
    return Beginning(stamp, claim, store, inbox, opening)


def run(load_settings: Callable[[], Settings]) -> None:
    daemon = None
    beginning = begin(load_settings(), lambda: daemon is not None and daemon.is_urgent())
    if cache := beginning.opening.cache:
        cache.wait_while_a_command_is_cold(PATIENCE)
    # structlog imports rich if it can, for features that we do not use: 80 modules.
    with as_if_missing("rich"):
        from fsserverd.daemon.loop import Daemon

    daemon = Daemon(beginning, load_settings)
    daemon.run()
