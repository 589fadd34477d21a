"""The daemon's side of `explain`. These are called on the control thread, and must not wait."""

import os
import threading
from concurrent.futures import Future

from fsserverd.cache.residency import survey
from fsserverd.daemon.control import Reply, promise
from fsserverd.daemon.session import Session


def is_path(value: object) -> bool:
    """Raises a `ValueError` for text that no file name decodes to."""
    return isinstance(value, str) and value.startswith("/") and b"\0" not in os.fsencode(value)


def explain(session: Session, path: str, is_directory: bool) -> Reply | Future[Reply]:
    watched = {"watched": session.scope.allows(path, is_directory=is_directory)}
    return session.cache.ask(lambda warmer: warmer.explain(path) | watched) if session.cache else watched


def residency(session: Session, paths: list[str]) -> Future[Reply]:
    done = promise()
    threading.Thread(
        target=lambda: done.set_result(survey(paths, session.loader)), name="survey", daemon=True
    ).start()
    return done
