"""The answer to `status` and the `account` event. Both are made of views alone, so any thread may ask."""

import os
from collections.abc import Sequence

from fsserverd import __version__
from fsserverd.cache.load.locking import memlock_limit
from fsserverd.cache.view import CacheView
from fsserverd.daemon.session import Session
from fsserverd.daemon.view import EngineView, Losses
from fsserverd.log.events import AccountEvent
from fsserverd.schema.problems import Problem
from fsserverd.schema.status import ScanFields, ServerFields, Status
from fsserverd.watch.batch import ScanProgress


def account(session: Session, losses: Losses) -> AccountEvent:
    return {
        "event": "account",
        **session.cache_view().figures,
        **session.view.engine.work,
        "dropped": losses.dropped,
        "shed": losses.shed,
    }


def report(
    session: Session,
    losses: Losses,
    problems: Sequence[Problem],
    *,
    backlog: int,
    paused: bool,
    log_lines_lost: int,
) -> Status:
    view, cache = session.view, session.cache_view()
    settings, scope = session.setup.settings, session.setup.scope
    return {
        "state": "starting" if not view.is_ready else "paused" if paused else "running",
        "pid": os.getpid(),
        "version": __version__,
        "benefit": cache.benefit.as_json(),
        "k": settings.k,
        "policy": settings.policy,
        "roots": scope.roots,
        "root": scope.top,
        "source": view.source,
        "budget": settings.budget,
        "mode": settings.mode,
        "lca": settings.lca,
        "granularity": settings.granularity,
        "budget_now": cache.budget,
        "settings": settings.as_json(),
        "exclude": settings.exclude,
        "memlock_limit": memlock_limit(),
        "source_reason": view.source_reason,
        "directories": view.directories,
        "scan": _scan(view.scan) if view.scan else None,
        "toolchains": session.cache.watcher.view if session.cache else (),
        "toolchains_scanning": bool(session.cache and session.cache.watcher.is_scanning),
        "toolchains_source_reason": session.cache.watcher.source_reason if session.cache else None,
        "requests": view.engine.requests,
        "cost": view.engine.cost,
        "backlog": backlog,
        "overflows": losses.overflows,
        "dropped": losses.dropped,
        "shed": losses.shed,
        "load_failures": session.setup.loader.failures.count,
        "log_lines_lost": log_lines_lost,
        "running": cache.running,
        "servers": _servers(view.engine, cache, by_project=settings.granularity == "project"),
        "cache": cache.figures,
        **view.engine.work,
        "recent_moves": view.engine.recent,
        "warnings": list(map(str, problems)),
        "problems": [problem.as_json() for problem in problems],
    }


def _servers(engine: EngineView, cache: CacheView, *, by_project: bool) -> list[ServerFields]:
    rows: list[ServerFields] = [
        {"id": i, "path": path, "files": cache.files_in_slot[i], "bytes": cache.bytes_in_slot[i]}
        for i, path in enumerate(engine.servers)
    ]
    for row, project in zip(rows, engine.slots, strict=True) if by_project else ():
        row["project"], row["commands"] = project, cache.commands_in_slot.get(row["id"], ())
    return rows


def _scan(scan: ScanProgress) -> ScanFields:
    return {"looked_at": scan.looked_at, "waiting": scan.waiting, "standing_aside": scan.standing_aside}
