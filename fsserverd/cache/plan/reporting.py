"""What the planner tells others of itself."""

from fsserverd.base import paths, ranges
from fsserverd.base.paths import is_listing
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.executions import Executions
from fsserverd.cache.plan.room import Room
from fsserverd.cache.plan.slots import Allocation, Slots
from fsserverd.cache.profiles.names import by_command, name_of
from fsserverd.cache.view import CacheView, figures
from fsserverd.schema.explanation import Known


def view(context: Context, slots: Slots, accounts: Accounts, room: Room, executions: Executions) -> CacheView:
    return CacheView(
        room.bytes,
        figures(accounts, slots.bytes.total(), context.pins.bytes),
        accounts.benefit,
        context.history.snapshot(),
        slots.files,
        slots.bytes,
        slots.commands,
        executions.dismissed,
        frozenset(context.pins.refusals.values()),
        [{"name": each.name, "directory": each.project} for each in executions.followed],
    )


def explain(context: Context, slots: Slots, path: str, date: float) -> Known:
    """Of one file or directory."""
    profiles, allocation = context.history.profiles_with(path), slots.kept.get(path)
    commands = by_command(profiles)
    inside = list(slots.wants_among(kept for kept in slots.kept if paths.within(kept, path)))
    return {
        "slot": slots.slot_of[allocation.profile] if allocation else None,
        "held_files": sum(not is_listing(want.path) for want in inside),
        "held_bytes": sum(ranges.total(want.ranges) for want in inside),
        "pinned": context.pins.holds(path),
        "no_room": not allocation and any(_needs(slots.allocations.get(each.id), path) for each in profiles),
        "history": {
            "runs": len(commands),
            "commands": [name_of(first) for first, *_ in commands],
            "weight": round(sum(each.weight_at(date) for each in profiles), 2),
            "last_used": max((each.seen for each in profiles), default=None),
            "known_files": len(context.history.known_in(path)),
        },
    }


def _needs(allocation: Allocation | None, path: str) -> bool:
    needs = allocation and allocation.needs
    return bool(needs and path in needs.files and needs.bytes[needs.files.index(path)])
