"""The answer to `status`, built on the control thread from values that the loop only ever replaces."""

import os
import time
from typing import Any

from fsserverd import __version__
from fsserverd.cache.pins import memlock_limit
from fsserverd.daemon.session import Session, Shared
from fsserverd.records.problems import Problem

STALLED = 10.0


def stall(session: Session) -> Problem | None:
    """The watcher sends a batch every second, so a long silence means that something is stuck."""
    if time.monotonic() - session.heard_at > STALLED:
        cure = "check for a hung file system under the roots, then restart"
        return Problem("stalled", "no events are being served", cure)
    if session.cache and session.cache.stuck_for() > STALLED:
        cure = "check the disk or mount, then restart"
        return Problem("stalled", "a read under the roots is not finishing", cure)
    return None


def overflow_warning(source: str) -> Problem:
    cure = f"if this recurs, raise fs.{source}.max_queued_events with sysctl"
    return Problem("event queue overflowed", "some opens were lost, and the tree is being rescanned", cure)


def drop_warning(session: Session, dropped: int) -> Problem:
    if session.placer and (too_deep := session.placer.too_deep):
        return Problem("requests dropped", f"{dropped} so far; {too_deep.cause}", too_deep.cure)
    cure = "use --lca lcp" if session.settings.lca == "quantum" else "exclude the busiest directories"
    return Problem(
        "requests dropped", f"{dropped} so far, since opens came faster than they were served", cure
    )


def cache_report(session: Session, shared: Shared) -> dict[str, Any]:
    planner = session.cache.planner if session.cache else None
    return {
        "held_bytes": planner.slots.bytes.total() if planner else 0,
        "pinned_bytes": planner.pins.bytes if planner else 0,
        **shared.accounts.report(),
    }


def account(session: Session, shared: Shared) -> dict[str, Any]:
    """The body of an `account` event."""
    return {
        **cache_report(session, shared),
        **session.lca.work(),
        "dropped": shared.dropped,
        "shed": shared.shed,
    }


def report(session: Session, shared: Shared) -> dict[str, Any]:
    problems = [*shared.reporter.alerts.in_force, *filter(None, [stall(session)])]
    running, view = session.ready, session.view
    slots = session.cache.planner.slots if session.cache else None
    return {
        "state": "starting" if not running else "paused" if shared.paused else "running",
        "pid": os.getpid(),
        "version": __version__,
        "benefit": shared.accounts.benefit.as_json(),
        "k": session.settings.k,
        "policy": session.settings.policy,
        **session.described(),
        "budget_now": session.cache.planner.budget if session.cache else session.settings.budget,
        "settings": session.settings.as_json(),
        "exclude": session.settings.exclude,
        "memlock_limit": memlock_limit(),
        "source_reason": session.source.reason,
        "directories": session.directories,
        "scan": scan._asdict() if (scan := session.scan) else None,
        "requests": view.requests,
        "cost": view.cost,
        "overflows": shared.overflows,
        "dropped": shared.dropped,
        "shed": shared.shed,
        "log_lines_lost": shared.reporter.file.lost,
        "servers": [
            {
                "id": i,
                "path": path,
                "files": slots.files[i] if slots else 0,
                "bytes": slots.bytes[i] if slots else 0,
            }
            for i, path in enumerate(view.servers)
        ],
        "cache": cache_report(session, shared),
        **session.lca.work(),
        "recent_moves": view.recent,
        "warnings": list(map(str, problems)),
        "problems": [problem.as_json() for problem in problems],
    }
