"""Holding output to what was released.

`tests/data/promises/` has what each release showed to the tests that call `holds`. To record one, check
it out in DIR, and run those tests with `PYTHONPATH=DIR RECORD_PROMISES=FILE`, where an ordinary
user can write FILE.
"""

import json
import os
from pathlib import Path

RELEASES = sorted((Path(__file__).parent / "data/promises").glob("*.jsonl"))
PROMISED = [json.loads(line) for file in RELEASES for line in file.read_text().splitlines()]
KINDS = {dict: "object", list: "list", str: "text", bool: "boolean", int: "number", float: "number"}


def fields(value, path=""):
    """Each field's path, and its kind. A key that is a number is data, and not a name."""
    yield path, KINDS.get(type(value))
    if isinstance(value, dict):
        for key, item in value.items():
            yield from fields(item, f"{path}.{'N' if key.isdecimal() else key}")
    elif isinstance(value, list):
        for item in value:
            yield from fields(item, f"{path}[]")


def holds(subject, found):
    if record := os.environ.get("RECORD_PROMISES"):
        with open(record, "a") as file:
            file.writelines(json.dumps([subject, *each]) + "\n" for each in sorted(found.items()))
        return
    promised = [(name, kind) for each, name, kind in PROMISED if each == subject]
    assert promised
    assert [name for name, _ in promised if name not in found] == []
    assert [(name, kind) for name, kind in promised if kind and found[name] not in (kind, None)] == []


def holds_fields(subject, *values):
    found = [each for value in values for each in fields(value)]
    holds(subject, dict(found) | {path: kind for path, kind in found if kind})
