"""The daemon's side of `explain`, `doctor` and `warm`. It is on the control thread, and must not wait."""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future

from fsserverd.base import paths, ranges
from fsserverd.base.promises import promise, settle
from fsserverd.cache.load import warming
from fsserverd.cache.load.residency import survey
from fsserverd.daemon.control.server import BadMessageError, Reply
from fsserverd.daemon.session import Session
from fsserverd.linux import files
from fsserverd.schema.explanation import (
    Known,
)


def is_path(value: object) -> bool:
    try:
        return isinstance(value, str) and value.startswith("/") and b"\0" not in os.fsencode(value)
    except UnicodeError:  # no file name decodes to it
        return False


def explain(session: Session, path: str, is_directory: bool) -> Reply | Future[Reply]:
    if not (cache := session.cache):
        return {"watched": session.setup.scope.allows(path, is_directory=is_directory)}
    entry = paths.join(path, "") if is_directory else path
    where: Known = {"watched": cache.allows(entry), "toolchain": cache.toolchains.holding(entry) or None}
    return cache.worker.ask(lambda planner: planner.explain(path, time.time()) | where)


def residency(session: Session, found: list[str]) -> Future[Reply]:
    return on_a_thread(lambda: {"each": survey(found, session.setup.loader)})


def listings(session: Session, directories: list[str]) -> Future[Reply]:
    return on_a_thread(lambda: {"each": files.list_each(directories, session.setup.loader.listing)})


def warm(session: Session, rows: list[object], even_if_changed: bool) -> Future[Reply]:
    members = [_member(row) for row in rows]
    return on_a_thread(
        lambda: warming.warm(members, session.setup.loader, even_if_changed=even_if_changed)._asdict()
    )


def _member(row: object) -> warming.Member:
    match row:
        case [str(path), int(size), list(spans)] if is_path(path) and all(map(ranges.is_span, spans)):
            return warming.Member(path, size, ranges.covering(spans))
    raise BadMessageError("it is not a path, a size and ranges")


def on_a_thread(work: Callable[[], Reply]) -> Future[Reply]:
    done = promise()
    threading.Thread(target=settle, args=(done, work), name="inquiry", daemon=True).start()
    return done
