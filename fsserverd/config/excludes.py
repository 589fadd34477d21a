"""An exclude may be written as a gitignore pattern or as a path. Where it could be either, it is both."""

import os
import re
from collections.abc import Iterable, Iterator

from fsserverd.base import paths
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
            if text.find("/") > 0 and files.exists(hangs.real_path(os.path.join(base, text))):
                yield absolute


def as_patterns(lines: Iterable[str]) -> Iterator[str]:
    """Each line, and after one that may be an absolute path, a pattern for where that path really leads.

    That takes two plain names. `/lib` and `/tmp/**` are common in gitignore files, and mean a root's own.
    """
    for line in lines:
        yield line
        sign, text, end = _parts(line)
        if text.startswith("/") and len(_PLAIN_NAME.findall(text)) > 1:
            there = next(each for each in paths.ancestors(text) if files.exists(hangs.real_path(each)))
            real = literally(hangs.real_path(there)).rstrip("/")
            yield f"{sign}/{real}{text[len(there.rstrip('/')) :]}{end}"


def _parts(line: str) -> tuple[str, str, str]:
    text = line.removeprefix("!")
    return "!" * (text != line), text.rstrip("/"), "/" * text.endswith("/")
