"""How much of the budget the machine can spare just now."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fsserverd.base.text import format_size
from fsserverd.records.problems import Problem

# Safety caps on what is taken from a machine that is short of memory or of power.
SHARE_OF_FREE = 4
BATTERY_DIVISOR = 4
STALLED_PERCENT = 10.0

# cgroup v2 and v1: the controller's name, the mount, the limits, the usage, and the prefix in memory.stat.
_HIERARCHIES = (
    ("", "sys/fs/cgroup", ("memory.max", "memory.high"), "memory.current", ""),
    ("memory", "sys/fs/cgroup/memory", ("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_"),
)


class Allowance(NamedTuple):
    budget: int
    may_guess: bool = True
    reason: Problem | None = None


def allowance(budget: int, pinned: int = 0, system: Path = Path("/")) -> Allowance:
    """What we have pinned counts as free, or pinning would itself look like a shortage."""
    free = free_memory(system)
    if _memory_stalls(system) > STALLED_PERCENT:
        return Allowance(
            0,
            False,
            Problem("memory is short", "the kernel is reclaiming, so prefetch is off until it stops"),
        )
    if free is not None and (spare := (free + pinned) // SHARE_OF_FREE) < budget:
        spare = 1 << spare.bit_length() >> 1  # a power of two, so that it does not change with every reading
        return Allowance(
            spare,
            True,
            Problem(
                "memory is short", f"the budget is cut to {format_size(spare)}", "free some, or lower budget"
            ),
        )
    if _on_battery(system):
        return Allowance(
            budget // BATTERY_DIVISOR,
            False,
            Problem("on battery", "prefetch is reduced until it is plugged in"),
        )
    return Allowance(budget)


def free_memory(system: Path = Path("/")) -> int | None:
    return min([*_available(system), *_cgroup_headroom(system)], default=None)


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape").strip()
    except OSError:
        return ""


def _table(path: Path) -> dict[str, int]:
    rows = (line.split() for line in _read(path).splitlines())
    return {row[0].rstrip(":"): int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}


def _available(system: Path) -> Iterator[int]:
    if (kib := _table(system / "proc/meminfo").get("MemAvailable")) is not None:
        yield kib << 10


def _cgroup_headroom(system: Path) -> Iterator[int]:
    """Room under each limit on our cgroup and its ancestors. File cache can be reclaimed, so it is room."""
    groups = dict(line.split(":", 2)[1:] for line in _read(system / "proc/self/cgroup").splitlines())
    for controller, mount, limits, usage, prefix in _HIERARCHIES:
        if controller not in groups:
            continue
        own = Path(groups[controller].lstrip("/"))
        for group in (system / mount / each for each in (own, *own.parents)):
            for limit in filter(str.isdigit, (_read(group / name) for name in limits)):
                stat = _table(group / "memory.stat")
                cache = stat.get(f"{prefix}inactive_file", 0) + stat.get(f"{prefix}active_file", 0)
                yield max(0, int(limit) - int(_read(group / usage) or 0) + cache)


def _memory_stalls(system: Path) -> float:
    """The share of the last ten seconds in which every task was waiting for memory."""
    _, found, rest = _read(system / "proc/pressure/memory").partition("full avg10=")
    return float(rest.split()[0]) if found else 0.0


def _on_battery(system: Path) -> bool:
    """A mouse's battery is passed over first, since asking for its status can wake it."""
    return any(
        _read(supply / "scope") != "Device" and _read(supply / "status") == "Discharging"
        for supply in (system / "sys/class/power_supply").glob("*")
    )
