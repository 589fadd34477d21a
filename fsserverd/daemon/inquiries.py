"""The daemon's side of `explain`. These are called on the control thread, and must not wait."""

import os
import threading
import time
from concurrent.futures import Future

from fsserverd import paths
from fsserverd.cache import ranges
from fsserverd.cache.planner import Planner
from fsserverd.cache.residency import survey
from fsserverd.cache.runs import is_listing
from fsserverd.daemon.control import Reply
from fsserverd.daemon.session import Session
from fsserverd.promises import promise


def is_path(value: object) -> bool:
    """Raises a `ValueError` for text that no file name decodes to."""
    return isinstance(value, str) and value.startswith("/") and b"\0" not in os.fsencode(value)


def explain(session: Session, path: str, is_directory: bool) -> Reply | Future[Reply]:
    watched = {"watched": session.scope.allows(path, is_directory=is_directory)}
    return session.cache.ask(lambda planner: _known_of(planner, path) | watched) if session.cache else watched


def residency(session: Session, found: list[str]) -> Future[Reply]:
    done = promise()
    threading.Thread(
        target=lambda: done.set_result(survey(found, session.loader)), name="survey", daemon=True
    ).start()
    return done


def _known_of(planner: Planner, path: str) -> Reply:
    """What the cache knows of one file or directory."""
    slots, runs, now = planner.slots, planner.history.runs_with(path), time.time()
    share = slots.held.get(path)
    shares = {share for held, share in slots.held.items() if paths.within(held, path)}
    inside = [want for each in shares for want in slots.wants(each) if paths.within(want.path, path)]
    return {
        "slot": share.slot if share else None,
        "held_files": sum(not is_listing(want.path) for want in inside),
        "held_bytes": sum(ranges.total(want.ranges) for want in inside),
        "pinned": planner.pins.holds(path),
        "no_room": not share and any(run.id in slots.share_of and run.sized_files()[path] for run in runs),
        "history": {
            "runs": len(runs),
            "weight": round(sum(run.weight_at(now) for run in runs), 2),
            "last_used": max((run.seen for run in runs), default=None),
            "known_files": len(planner.history.known_in(path)),
        },
    }
