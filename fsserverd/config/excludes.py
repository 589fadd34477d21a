"""An exclude may be written as a gitignore pattern or as a path. Where it could be either, it is both."""

import os
import re
from collections.abc import Iterable, Iterator

from fsserverd.config import locations
from fsserverd.config.gitignore import literally
from fsserverd.linux import files, hangs

_PLAIN_NAME = re.compile(r"/[^/*?]+(?![^/])")


def spelt_out(lines: Iterable[str], base: str) -> Iterator[str]:
    """With `~` expanded, and relative paths made absolute from `base`.

    >>> list(spelt_out(["*.log", "./private/", "!../b"], "/home/a"))
    ['*.log', '/private/', '/home/a/private/', '!/home/b']
    """
    for line in lines:
        sign, text, end = _parts(line)
        absolute = f"{sign}{os.path.normpath(os.path.join(base, text))}{end}"
        if text.startswith(("~/", "$HOME/", "${HOME}/")):
            yield f"{sign}{locations.absolute(text)}{end}"
        elif text.startswith("./"):
            yield from (f"{sign}{text[1:]}{end}", absolute)
        elif text.startswith("../"):
            yield absolute
        else:
            yield line
            if text.find("/") > 0 and _existing_part(whole := os.path.join(base, text)) == whole:
                yield absolute


def as_patterns(lines: Iterable[str]) -> Iterator[str]:
    """Each line, and after one that may be an absolute path, a pattern for where that path really leads.

    That takes two plain names. `/lib` and `/tmp/**` are common in gitignore files, and mean a root's own.
    """
    for line in lines:
        yield line
        sign, text, end = _parts(line)
        if text.startswith("/") and len(_PLAIN_NAME.findall(text)) > 1:
            there = _existing_part(text)
            real = literally(hangs.real_path(there)).rstrip("/")
            yield f"{sign}/{real}{text[len(there.rstrip('/')) :]}{end}"


def _existing_part(path: str) -> str:
    """Its longest beginning that leads anywhere. Going down from the top keeps a long pattern cheap."""
    there = "/"
    for name in re.finditer(r"[^/]+", path):
        if not files.exists(hangs.real_path(path[: name.end()])):
            break
        there = path[: name.end()]
    return there


def _parts(line: str) -> tuple[str, str, str]:
    text = line.removeprefix("!")
    return "!" * (text != line), text.rstrip("/"), "/" * text.endswith("/")
