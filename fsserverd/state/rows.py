"""Saved state as the rows of `state.db`. `PRAGMA user_version` is the format, and this is format 3.

Paths are stored inside JSON, since SQLite's text must be valid UTF-8 and a file's name need not be.

- `placement`, `toolchains` and `benefit` have one row, whose `json` is: the engine's fields of a `placement`
  event; the directories that commands were seen to use; `[since, gain, found_cold, [command, ...]]`. A gain
  is `[files, bytes, seconds]`, and a command `[name, directory, began, ended, cold, gain, run, times, size]`.
- `runs` has a row for each profile: `id`, `weight`, `seen`, `files` (in order of use; a listing ends in `/`),
  their `sizes`, their `chances` (in percent; empty means all 100), `times`, `command` (`[name, project]`) and
  `in_vain` (loads since it last ran).
- `extents` has a `path`, and its `json` is `[[size, mtime_ns], [[offset, length], ...], when_learnt]`.

A line of the journal has any of `placement`, `benefit` and `toolchains`; rows under `runs` and `extents`;
`runs_again`, with `[weight, seen, times, in_vain, id]` for each run whose files have not changed; and keys
under `runs_gone` and `extents_gone`.

Format 2 has no `command`, `chances`, `in_vain` or `toolchains`, so its runs are nameless until each is next
run. Format 1 also has no `sizes`, `times`, listings or `benefit`. Its runs have `sizes` of `[]` until their
files have been looked up, and their weight as `times`.
"""

import json
import math
import sqlite3
import sys
from typing import Any, NamedTuple, TypedDict

from fsserverd.base.ranges import is_size, is_span
from fsserverd.cache.accounts.benefit import Benefit, Command, Gain
from fsserverd.cache.profiles.extents import Extent
from fsserverd.cache.profiles.history import Snapshot
from fsserverd.cache.profiles.profile import Profile
from fsserverd.kserver.placement import Placement, PlacementFields, is_placement

STATE_VERSION = 3

# Paths are stored inside ASCII JSON, since SQLite's text must be valid UTF-8 and a file name need not be.
_FROM_FORMAT = {
    0: """
CREATE TABLE placement (id INTEGER PRIMARY KEY CHECK (id = 0), json TEXT NOT NULL);
CREATE TABLE runs (id INTEGER PRIMARY KEY, weight REAL NOT NULL, seen REAL NOT NULL, files TEXT NOT NULL);
CREATE TABLE extents (path TEXT PRIMARY KEY, json TEXT NOT NULL);
""",
    1: """
ALTER TABLE runs ADD COLUMN sizes TEXT NOT NULL DEFAULT '[]';
ALTER TABLE runs ADD COLUMN times INTEGER NOT NULL DEFAULT 1;
UPDATE runs SET times = max(1, round(weight));
CREATE TABLE benefit (id INTEGER PRIMARY KEY CHECK (id = 0), json TEXT NOT NULL);
""",
    2: """
ALTER TABLE runs ADD COLUMN command TEXT NOT NULL DEFAULT '["", ""]';
ALTER TABLE runs ADD COLUMN chances TEXT NOT NULL DEFAULT '[]';
ALTER TABLE runs ADD COLUMN in_vain INTEGER NOT NULL DEFAULT 0;
CREATE TABLE toolchains (id INTEGER PRIMARY KEY CHECK (id = 0), json TEXT NOT NULL);
""",
}
"""What makes each format into the next. A new file has format 0."""
_RUN_COLUMNS = "id, weight, seen, files, sizes, times, command, chances, in_vain"


class Saved(NamedTuple):
    placement: Placement | None = None
    memory: Snapshot = Snapshot()
    benefit: Benefit | None = None
    toolchains: tuple[str, ...] = ()
    """Those that commands were seen to use."""


class Difference(TypedDict, total=False):
    """The rows to write and the keys to delete, as JSON."""

    placement: PlacementFields
    benefit: Benefit
    runs_gone: list[int]
    runs: list[tuple[Any, ...]]
    """The columns of each. A journal of format 2 has the first six."""
    runs_again: list[tuple[float, float, int, int, int]]
    """Of a profile whose files are as they were: its weight, when it was seen, times, in_vain and id."""
    toolchains: tuple[str, ...]
    extents_gone: list[str]
    extents: list[tuple[str, Extent]]


def _is_path(value: object) -> bool:
    return isinstance(value, str) and value[:1] == "/" and "\0" not in value


def _paths(value: object) -> list[str]:
    if not isinstance(value, list) or not all(map(_is_path, value)):
        raise ValueError("not a list of paths")
    return value


def _profile(
    number: int,
    weight: float,
    seen: float,
    files: str,
    sizes: str,
    times: int,
    command: str,
    probabilities: str,
    in_vain: int,
) -> Profile:
    found = tuple(map(sys.intern, dict.fromkeys(_paths(json.loads(files)))))
    name, project = json.loads(command)
    profile = Profile(
        *(number, found, float(weight), float(seen), _sizes(json.loads(sizes)), int(times)),
        name=str(name),
        project=_paths([project])[0] if name or project else "",
        probabilities=_sizes(json.loads(probabilities)),
        in_vain=_sizes([in_vain])[0],
    )
    in_step = {len(profile.sizes), len(profile.probabilities)} <= {0, len(found)}
    if not (0 < profile.weight < math.inf and math.isfinite(profile.seen) and in_step):
        raise ValueError("not a run")
    return profile


def _sizes(value: object) -> tuple[int, ...]:
    if not isinstance(value, list) or not all(map(is_size, value)):
        raise ValueError("not a list of sizes")
    return tuple(value)


def _extent(value: object) -> Extent:
    match value:
        case [[int(size), int(modified)], list(spans), int() | float() as learnt] if all(map(is_span, spans)):
            return Extent((size, modified), tuple(map(tuple, spans)), learnt)
    raise ValueError("not an extent")


def _gain(value: Any) -> Gain:
    files, size, seconds = value
    return Gain(int(files), int(size), float(seconds))


def _command(value: Any) -> Command:
    name, directory, began, ended, cold, gain, *counts = value
    when = float(began), float(ended)
    return Command(str(name), _paths([directory])[0], *when, bool(cold), _gain(gain), *_sizes(counts))


def _benefit(value: Any) -> Benefit:
    since, gain, found_cold, recent = value
    return Benefit(float(since), _gain(gain), bool(found_cold), tuple(map(_command, recent)))


def migrate(db: sqlite3.Connection) -> None:
    for version in range(db.execute("PRAGMA user_version").fetchone()[0], STATE_VERSION):
        db.executescript(f"BEGIN; {_FROM_FORMAT[version]} PRAGMA user_version = {version + 1}; COMMIT;")


def read(db: sqlite3.Connection) -> Saved:
    placement = None
    for (text,) in db.execute("SELECT json FROM placement"):
        if not is_placement(fields := json.loads(text), _is_path, is_size):
            raise ValueError("not a placement")
        placement = Placement.of(fields)
    profiles = tuple(_profile(*row) for row in db.execute(f"SELECT {_RUN_COLUMNS} FROM runs"))
    extents = tuple(
        (_paths([json.loads(path)])[0], _extent(json.loads(text)))
        for path, text in db.execute("SELECT path, json FROM extents ORDER BY rowid")
    )
    benefits = [_benefit(json.loads(text)) for (text,) in db.execute("SELECT json FROM benefit")]
    found = [
        path for (text,) in db.execute("SELECT json FROM toolchains") for path in _paths(json.loads(text))
    ]
    return Saved(placement, Snapshot(profiles, extents), next(iter(benefits), None), tuple(found))


def changes(before: Saved, state: Saved) -> Difference:
    change: Difference = {"placement": state.placement.as_json()} if state.placement else {}
    if state.benefit and state.benefit != before.benefit:
        change["benefit"] = state.benefit
    if state.toolchains != before.toolchains:
        change["toolchains"] = state.toolchains
    if state.memory is not before.memory:
        old_profiles = {profile.id: profile for profile in before.memory.profiles}
        changed = [
            profile for profile in state.memory.profiles if old_profiles.get(profile.id) is not profile
        ]
        again = {
            profile
            for profile in changed
            if profile.id in old_profiles and _what(old_profiles[profile.id]) == _what(profile)
        }
        old, new = dict(before.memory.extents), dict(state.memory.extents)
        change |= {
            "runs_gone": list(old_profiles.keys() - {profile.id for profile in state.memory.profiles}),
            "runs": [_row(profile) for profile in changed if profile not in again],
            "runs_again": [
                (profile.weight, profile.seen, profile.times, profile.in_vain, profile.id)
                for profile in again
            ],
            "extents_gone": list(old.keys() - new.keys()),
            "extents": [(path, extent) for path, extent in new.items() if old.get(path) != extent],
        }
    return change


def _what(profile: Profile) -> tuple[object, ...]:
    return profile.files, profile.sizes, profile.name, profile.project, profile.probabilities


def _row(profile: Profile) -> tuple[object, ...]:
    of_format_2 = (profile.id, profile.weight, profile.seen, profile.files, profile.sizes, profile.times)
    return *of_format_2, (profile.name, profile.project), profile.probabilities, profile.in_vain


def apply(db: sqlite3.Connection, change: Difference) -> None:
    """Applying a series of changes again leaves the same rows."""
    for table in ("placement", "benefit", "toolchains"):
        if (value := change.get(table)) is not None:
            db.execute(f"REPLACE INTO {table} VALUES (0, ?)", (json.dumps(value),))
    for number in change.get("runs_gone", ()):
        db.execute("DELETE FROM runs WHERE id = ?", (number,))
    for row in change.get("runs", ()):
        values = [json.dumps(value) if isinstance(value, list | tuple) else value for value in row]
        columns = ", ".join(_RUN_COLUMNS.split(", ")[: len(row)])
        db.execute(f"REPLACE INTO runs ({columns}) VALUES ({', '.join('?' * len(row))})", values)
    again = "UPDATE runs SET weight = ?, seen = ?, times = ?, in_vain = ? WHERE id = ?"
    db.executemany(again, change.get("runs_again", ()))
    for path in change.get("extents_gone", ()):
        db.execute("DELETE FROM extents WHERE path = ?", (json.dumps(path),))
    for path, extent in change.get("extents", ()):
        db.execute("REPLACE INTO extents VALUES (?, ?)", (json.dumps(path), json.dumps(extent)))
