"""Joining saved state that could be read only late with what the daemon has learnt since it started."""

from dataclasses import replace

from fsserverd.cache.accounts.benefit import MAX_RECENT, Benefit
from fsserverd.cache.history.known import Memory
from fsserverd.cache.history.runs import Run
from fsserverd.daemon.state.rows import Saved


def merged(old: Saved, new: Saved) -> Saved:
    """The servers stay where they are now, and the totals add up."""
    placement = new.placement or old.placement
    if old.placement and new.placement:
        requests, cost = old.placement.requests, old.placement.cost
        placement = new.placement._replace(
            requests=requests + new.placement.requests, cost=cost + new.placement.cost
        )
    benefit = (
        _benefit(old.benefit, new.benefit) if old.benefit and new.benefit else old.benefit or new.benefit
    )
    toolchains = tuple(dict.fromkeys(old.toolchains + new.toolchains))
    return Saved(placement, _memory(old.memory, new.memory), benefit, toolchains)


def _memory(old: Memory, new: Memory) -> Memory:
    """A command that both know keeps what was saved of it, and gains the new files and runs."""
    runs, known = {run.id: run for run in old.runs}, {_key(run): run for run in old.runs}
    last_id = max(runs, default=0)
    for run in new.runs:
        if same := known.get(_key(run)):
            both = same.with_uses(same.uses() | run.uses()) if same.sizes else replace(run, id=same.id)
            weight = same.weight_at(run.seen) + run.weight
            runs[same.id] = replace(both, weight=weight, seen=run.seen, times=same.times + run.times)
        else:
            runs[last_id + run.id] = replace(run, id=last_id + run.id)
    return Memory(tuple(runs.values()), tuple((dict(new.extents) | dict(old.extents)).items()))


def _key(run: Run) -> object:
    return (run.name, run.project) if run.name else frozenset(run.files)


def _benefit(old: Benefit, new: Benefit) -> Benefit:
    recent = (old.recent + new.recent)[-MAX_RECENT:]
    return Benefit(old.since, old.gain.plus(new.gain), old.found_cold or new.found_cold, recent)
