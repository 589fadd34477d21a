"""The daemon's log: as it is written, or through `journalctl -o cat` or `-o json`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from fsserverd.analysis.readers.records import UNREADABLE, Record, Skip, TimedEvent
from fsserverd.analysis.readers.times import from_iso
from fsserverd.analysis.readers.tools import json_object, text_of_bytes
from fsserverd.base import paths
from fsserverd.base.ranges import is_size as _number
from fsserverd.config.locations import LOG_NAME
from fsserverd.config.settings import MAX_K
from fsserverd.errors import UsageError
from fsserverd.kserver.placement import is_placement
from fsserverd.log.events import LOG_VERSION, Event
from fsserverd.trees import check_path, normal

Check = Callable[[Any], bool]
_BUDGET_DIGITS = 101
"""Of the largest budget that the settings accept."""


def _budget(value: Any) -> bool:
    return type(value) is int and 0 <= value < 10**_BUDGET_DIGITS


def _seconds(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < 1 << 32


def _path(value: Any) -> bool:
    if not isinstance(value, str) or value[:1] != "/":
        return False
    check_path(value)
    return value == normal(value)


def _list_of(check: Check) -> Check:
    return lambda value: isinstance(value, list) and len(value) <= MAX_K and all(map(check, value))


def _object(required: dict[str, Check], **optional: Check) -> Check:
    return lambda value: (
        isinstance(value, dict)
        and all(name in value and check(value[name]) for name, check in required.items())
        and all(check(value[name]) for name, check in optional.items() if name in value)
    )


def _number_or_unknown(value: Any) -> bool:
    return value is None or _number(value)


def _histogram(value: Any) -> bool:
    return isinstance(value, dict) and all(
        k.isdecimal() and len(k) <= _BUDGET_DIGITS and _number(n) for k, n in value.items()
    )


_MOVES = _list_of(_object({"server": _number, "from": _path, "to": _path, "distance": _number}))
_SCHEMAS = {
    "request": _object(
        {"node": _path, "server": _number, "cost": _number, "total_cost": _number, "moves": _MOVES},
        count=lambda value: _number(value) and value > 0,
        total_requests=_number,
        project=lambda value: value is None or _path(value),
    ),
    "placement": lambda value: (
        is_placement(value, _path, _number)
        and len(value["servers"]) <= MAX_K
        and _object({}, root=_path, budget=_budget)(value)
    ),
    "rename": lambda value: (
        _object({"from": _path, "to": _path})(value)
        and not paths.within(value["from"], value["to"])
        and not paths.within(value["to"], value["from"])
    ),
    "delete": _object({"path": _path, "moves": _MOVES}),
    "command": _object(
        {
            **dict.fromkeys(["files", "bytes", "run", "times", "size"], _number),
            **dict.fromkeys(["began", "ended", "seconds"], _seconds),
            "name": lambda value: isinstance(value, str),
            "directory": _path,
            "cold": lambda value: isinstance(value, bool),
        }
    ),
    "load": _object(
        {
            **dict.fromkeys(["loaded_bytes", "used_bytes"], _number),
            "name": lambda value: value is None or isinstance(value, str),
            "directory": _path,
        }
    ),
    "account": _object(
        {
            **dict.fromkeys(["accesses", "hits", "unknown_bytes", "dropped"], _number),
            **dict.fromkeys(["loaded_bytes", "used_bytes"], _number_or_unknown),
            "hits_by_budget": _histogram,
        },
        held_bytes=_number,
    ),
}


def event(line: str) -> Record:
    """Text before the object, such as syslog's prefix, is passed over."""
    fields = json_object(line[max(0, line.find("{")) :])
    if fields is None or not isinstance(fields.get("event"), str) or not _number(fields.get("v")):
        return UNREADABLE
    if fields["v"] > LOG_VERSION:
        raise UsageError(
            f"the log has format {fields['v']}, and this fsserverd reads up to {LOG_VERSION}", "upgrade it"
        )
    if (check := _SCHEMAS.get(fields["event"])) and not check(fields):
        return Skip("an event with missing or impossible fields")
    return TimedEvent(cast(Event, fields), from_iso(fields.get("timestamp")))


def journal_entry(line: str) -> Record:
    entry = json_object(line)
    if entry is None or "MESSAGE" not in entry:
        return UNREADABLE
    if entry["MESSAGE"] is None:
        return Skip("a message that journalctl left out as too long; give it --all")
    message = entry["MESSAGE"] if isinstance(entry["MESSAGE"], str) else text_of_bytes(entry["MESSAGE"])
    record = event(message or "")
    return (
        Skip('not an event of the log; the daemon needs console = "json"') if record is UNREADABLE else record
    )


def files_in(state_dir: Path) -> list[str]:
    """The log and its rotated files. `Trace` puts them in order."""
    found = sorted(map(str, state_dir.glob(f"{LOG_NAME}*")), reverse=True)
    if not found:
        raise UsageError(f"there is no log in {state_dir}", "run the daemon first, or name a log or a trace")
    return found
