"""How much of the budget the machine can spare just now."""

from pathlib import Path
from typing import NamedTuple

from fsserverd.base.text import format_size
from fsserverd.linux import memory
from fsserverd.schema.problems import Problem

# Safety caps on what is taken from a machine that is short of memory or of power.
SHARE_OF_FREE = 4
BATTERY_DIVISOR = 4
STALLED_PERCENT = 10.0


class Allowance(NamedTuple):
    budget: int
    may_guess: bool = True
    reason: Problem | None = None


def allowance(budget: int, pinned: int = 0, system: Path = Path("/")) -> Allowance:
    """What we have pinned counts as free, or pinning would itself look like a shortage."""
    free = memory.free(system)
    if memory.stalls(system) > STALLED_PERCENT:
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


def _on_battery(system: Path) -> bool:
    """A mouse's battery is passed over first, since asking for its status can wake it."""
    return any(
        memory.read(supply / "scope") != "Device" and memory.read(supply / "status") == "Discharging"
        for supply in (system / "sys/class/power_supply").glob("*")
    )
