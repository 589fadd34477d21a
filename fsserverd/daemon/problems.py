"""The problems that the loop itself notices."""

import time

from fsserverd.daemon.session import Session
from fsserverd.schema.problems import Problem

STALLED = 10.0


def stall(session: Session) -> Problem | None:
    """For any thread. The watcher sends a batch at every tick, so a long silence means that it is stuck."""
    if time.monotonic() - session.view.heard_at > STALLED:
        cure = "check for a hung file system under the roots, then restart"
        return Problem("stalled", "no events are being served", cure)
    if session.cache and session.cache.worker.stuck_for() > STALLED:
        cure = "check the disk or mount, then restart"
        return Problem("stalled", "a read under the roots is not finishing", cure)
    return None


def overflow(source: str) -> Problem:
    cure = f"if this recurs, raise fs.{source}.max_queued_events with sysctl"
    return Problem("event queue overflowed", "some opens were lost, and the tree is being rescanned", cure)


def dropped(session: Session, count: int) -> Problem:
    if too_deep := session.placer.too_deep:
        return Problem("requests dropped", f"{count} so far; {too_deep.cause}", too_deep.cure)
    cure = "use --lca lcp" if session.setup.settings.lca == "quantum" else "exclude the busiest directories"
    return Problem("requests dropped", f"{count} so far, since opens came faster than they were served", cure)


def wrong_lcps(session: Session) -> Problem | None:
    work = session.view.engine.work.get("quantum")
    if not work or not (wrong := work.get("disagreements")):
        return None
    cause = f"{wrong} LCPs were wrong, and so were {work['wrong_lookups']} lookups that used them"
    return Problem("quantum audit", cause, "lower quantum_error")
