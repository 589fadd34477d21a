"""Taking a path's names out of the log.

Dropping its lines would leave servers jumping for no reason. So each name at or below the path is replaced,
always by the same meaningless one. The tree keeps its shape, and so the log its costs and its audit.
"""

import functools
import json
import os
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from fsserverd.base import paths
from fsserverd.base.pathset import PathSet
from fsserverd.base.text import printable
from fsserverd.cache.profiles.names import label
from fsserverd.log.events import LOG_VERSION

FORGOTTEN = "forgotten"
PATH_IN_JSON = re.compile(rb'"/(?:[^"\\]|\\.)*+"')
_DEEPER_THAN_ANY_EVENT = 16


def path_spelt(text: bytes) -> str:
    """Empty if it is no JSON string."""
    try:
        return str(json.loads(text))
    except ValueError:
        return ""


def last_names(found: Iterable[str]) -> set[str]:
    """With and without their suffixes, as a command's name may have them."""
    return {name for path in found for name in (paths.split(path)[1], paths.split(path)[1].partition(".")[0])}


def mentions(name: str, words: set[str]) -> bool:
    return not words.isdisjoint(re.findall(r"[^ /]+", name))


class Hidden:
    """The paths that are being forgotten. No question takes longer for there being many."""

    def __init__(self, found: Collection[str], was_used: bool) -> None:
        self.paths, self._was_used, self._last_names = PathSet(found), was_used, last_names(found)
        below = defaultdict(set)
        for path in self.paths:
            for above in paths.ancestors(path):
                below[above].add(path[len(above) :])
        shapes: dict[frozenset[str], int] = {}
        self._shape = {
            above: shapes.setdefault(frozenset(rest), len(shapes)) for above, rest in below.items()
        }
        """For each directory with any below it, a number that those with the same names below them share."""

    def name_without(self, name: str, directory: str) -> str:
        """A command's name can come from its directory, from what was used in it, and from any script."""
        if self.paths.covers(directory):
            return FORGOTTEN
        may_hold_the_script = self._was_used and directory in self._shape
        return label(directory) if may_hold_the_script or mentions(name, self._last_names) else name

    def is_crossed_by(self, old: str, new: str) -> bool:
        """Whether names that are hidden on one side of a rename may be shown on the other."""
        inside = self.paths.covers(old), self.paths.covers(new)
        return not all(inside) and (any(inside) or self._shape.get(old) != self._shape.get(new))


class Redaction:
    def __init__(self, found: set[str], is_forgotten: Callable[[str, str], bool], was_used: bool) -> None:
        """`is_forgotten` says, of a command's name and directory, whether history has just forgotten it."""
        self._key, self._is_forgotten, self._hidden = os.urandom(16), is_forgotten, Hidden(found, was_used)
        spellings = {text for each in found for text in (each, printable(each), repr(each)[1:-1])}
        self._is_in_a_message = functools.cache(lambda message: any(text in message for text in spellings))
        self._is_spelt = functools.cache(lambda text: self._hidden.paths.covers(path_spelt(text)))
        self.changed = 0

    def rewrite(self, file: Path) -> None:
        """All or nothing."""
        new = file.with_name(f".{file.name}.new")
        try:
            with file.open("rb") as old, new.open("wb") as output:
                output.writelines(each for line in old for each in self._lines_for(line))
                output.flush()
                os.fsync(output.fileno())
            new.replace(file)
        finally:
            new.unlink(missing_ok=True)

    def _lines_for(self, line: bytes) -> Iterator[bytes]:
        plain_request = b'"event": "request"' in line and line.endswith(b"}\n")
        if plain_request and not any(map(self._is_spelt, PATH_IN_JSON.findall(line))):
            yield line
        elif (event := event_in(line)) is None:  # a crash cut it short, perhaps in the middle of a name
            self.changed += 1
        elif (hidden := self._hidden_event(event)) == event:
            yield line
        else:
            self.changed += 1
            yield _line(hidden)
        event = event_in(line) if b'"event": "rename"' in line else None
        if event and self._hidden.is_crossed_by(str(event.get("from")), str(event.get("to"))):
            yield _line({"v": LOG_VERSION, "event": "forget", "timestamp": event.get("timestamp")})

    def _hidden_event(self, event: dict[str, Any]) -> Any:
        match event:
            case {"event": "command" | "load", "name": str(name), "directory": str(directory)}:
                name = self._hidden.name_without(name, directory)
                event = event | {"name": FORGOTTEN if self._is_forgotten(name, directory) else name}
        return self._hidden_value(event)

    def _hidden_value(self, value: Any, key: str = "", depth: int = 0) -> Any:
        if depth > _DEEPER_THAN_ANY_EVENT:
            return FORGOTTEN
        if isinstance(value, dict):
            return {name: self._hidden_value(item, name, depth + 1) for name, item in value.items()}
        if isinstance(value, list):
            return [self._hidden_value(item, "", depth + 1) for item in value]
        if key in ("message", "traceback"):
            return FORGOTTEN if self._is_in_a_message(str(value)) else value
        return self._hidden_path(value) if isinstance(value, str) else value

    def _hidden_path(self, path: str) -> str:
        top = self._hidden.paths.outermost_over(path) if path.startswith("/") else None
        if top is None or path == "/":
            return path
        above = paths.parent(top)
        names = path[len(above) :].lstrip("/").split("/")
        return paths.join(above, "/".join(map(self._meaningless, names)))

    def _meaningless(self, name: str) -> str:
        import hashlib  # it brings OpenSSL, which a start should not have to read

        digest = hashlib.blake2b(name.encode(errors="surrogatepass"), key=self._key, digest_size=6)
        return f"~{digest.hexdigest()}"


def event_in(line: bytes) -> dict[str, Any] | None:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _line(event: dict[str, Any]) -> bytes:
    return json.dumps(event).encode() + b"\n"
