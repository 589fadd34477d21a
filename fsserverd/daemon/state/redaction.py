"""Taking a path's names out of the log.

Dropping its lines would leave servers jumping for no reason. So each name at or below the path is replaced,
always by the same meaningless one. The tree keeps its shape, and so the log its costs and its audit.
"""

import json
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from fsserverd.base import paths
from fsserverd.base.text import printable
from fsserverd.cache.history.names import label
from fsserverd.log.events import LOG_VERSION

FORGOTTEN = "forgotten"


def mentions(name: str, path: str) -> bool:
    """Whether a command's name has a word that is the path's last name, with or without its suffix."""
    last = paths.split(path)[1]
    return bool({last, last.partition(".")[0]} & set(re.findall(r"[^ /]+", name)))


def name_without(name: str, directory: str, path: str, was_used: bool) -> str:
    """A command's name can come from its directory, from what was used in it, and from a script anywhere."""
    if paths.within(directory, path):
        return FORGOTTEN
    may_hold_the_script = was_used and paths.within(path, directory)
    return label(directory) if may_hold_the_script or mentions(name, path) else name


class Redaction:
    def __init__(self, hidden: set[str], names: Collection[str], was_used: bool) -> None:
        """`names` are those of commands that history has just forgotten."""
        self._names, self._was_used = names, was_used
        self._key, self._paths = os.urandom(16), hidden
        self._last_names = [json.dumps(paths.split(each)[1])[1:-1].encode() for each in self._paths]
        self._spellings = {text for each in self._paths for text in (each, printable(each), repr(each)[1:-1])}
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
        if plain_request and not any(name in line for name in self._last_names):
            yield line
        elif (event := event_in(line)) is None:  # a crash cut it short, perhaps in the middle of a name
            self.changed += 1
        elif (hidden := self._hidden_event(event)) == event:
            yield line
        else:
            self.changed += 1
            yield _line(hidden)
        if b'"event": "rename"' in line and (event := event_in(line)) and self._crosses(event):
            yield _line({"v": LOG_VERSION, "event": "forget", "timestamp": event.get("timestamp")})

    def _crosses(self, rename: dict[str, Any]) -> bool:
        """Whether names that are hidden on one side of it may be shown on the other."""
        ends = str(rename.get("from")), str(rename.get("to"))
        inside = [any(paths.within(end, each) for each in self._paths) for end in ends]
        below = [{each[len(end) :] for each in self._paths if paths.within(each, end)} for end in ends]
        return not all(inside) and (any(inside) or below[0] != below[1])

    def _hidden_event(self, event: dict[str, Any]) -> Any:
        match event:
            case {"event": "command", "name": str(name), "directory": str(directory)}:
                for each in self._paths:
                    name = name_without(name, directory, each, self._was_used)
                event = event | {"name": FORGOTTEN if name in self._names else name}
        return self._hidden(event)

    def _hidden(self, value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: self._hidden(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [self._hidden(item) for item in value]
        if key in ("message", "traceback"):
            return FORGOTTEN if any(text in str(value) for text in self._spellings) else value
        return self._hidden_path(value) if isinstance(value, str) else value

    def _hidden_path(self, path: str) -> str:
        above_it = paths.ancestors(path) if path.startswith("/") else ()
        top = min(self._paths.intersection(above_it), key=len, default=None)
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
