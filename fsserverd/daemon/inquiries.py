"""The daemon's side of `explain`. These are called on the control thread, and must not wait."""

import os
import threading
import time
from concurrent.futures import Future

from fsserverd import paths
from fsserverd.cache.residency import survey
from fsserverd.cache.slots import REACH
from fsserverd.cache.warmer import Warmer
from fsserverd.daemon.control import Reply
from fsserverd.daemon.session import Session
from fsserverd.linux import files
from fsserverd.promises import promise


def is_path(value: object) -> bool:
    """Raises a `ValueError` for text that no file name decodes to."""
    return isinstance(value, str) and value.startswith("/") and b"\0" not in os.fsencode(value)


def explain(session: Session, path: str, is_directory: bool) -> Reply | Future[Reply]:
    watched = {"watched": session.scope.allows(path, is_directory=is_directory)}
    return session.cache.ask(lambda warmer: _known_of(warmer, path) | watched) if session.cache else watched


def residency(session: Session, found: list[str]) -> Future[Reply]:
    done = promise()
    threading.Thread(
        target=lambda: done.set_result(survey(found, session.loader)), name="survey", daemon=True
    ).start()
    return done


def _known_of(warmer: Warmer, path: str) -> Reply:
    """What the cache knows of one file or directory."""
    held, now = warmer.slots.get(path), time.time()
    status = files.status(path)
    if held is None and status:
        held = warmer.slots.by_identity((status.st_dev, status.st_ino))
    inside = [each for each in warmer.slots if paths.within(each.path, path)] or ([held] if held else [])
    runs = warmer.history.runs_with(*paths.split(path))
    return {
        "slot": held.slot.id if held and held.slot else None,
        "held_files": len(inside),
        "held_bytes": sum(each.size for each in inside),
        "pinned": bool(held and warmer.pins and warmer.pins.holds(held)),
        "no_room": path in warmer.filler.turned_away,
        "reach": REACH,
        "history": {
            "runs": len(runs),
            "weight": round(sum(run.weight_at(now) for run in runs), 2),
            "last_used": max((run.seen for run in runs), default=None),
            "known_files": len(warmer.history.known_in(path, now)),
        },
    }
