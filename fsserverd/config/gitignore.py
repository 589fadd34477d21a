r"""Gitignore patterns, as git reads them: on bytes, and on one directory entry at a time.

A pattern says nothing of what lies below the entry that it matches. Whoever walks the tree leaves
an excluded directory's contents out. Libraries that match whole paths mix the two, and differ from git.

>>> patterns = Patterns(["*", "!*/", "!*.py"])
>>> patterns.exclude("a/b.py", is_directory=False), patterns.exclude("a/b.c", is_directory=False)
(False, True)
"""

import os
import re
from collections.abc import Iterable
from typing import NamedTuple

_MEMBER = rb"\[:[^\]]*:\]|\\.|[^\]\\]"
_TOKEN = re.compile(
    rb"(?P<directories>(?<![^/])\*\*+/)|(?P<rest>(?<![^/])\*\*+\Z)|(?P<star>\*+)|(?P<one>\?)"
    rb"|\[(?P<negated>[!^]?+)(?P<members>(?:\]|%b)(?:%b)*+)\]|(?P<unclosed>\[)|\\?(?P<plain>.)"
    % (_MEMBER, _MEMBER),
    re.DOTALL,
)
_WILDCARDS = {
    "directories": rb"(?:.*/)?",
    "rest": rb".*",
    "star": rb"[^/]*",
    "one": rb"[^/]",
    "unclosed": rb"(?!)",
}
_RANGE = re.compile(rb"\[:([^\]]*):\]|\\?(.)(?:-\\?(.))?", re.DOTALL)
_CLASSES = {
    b"alnum": rb"0-9A-Za-z",
    b"alpha": rb"A-Za-z",
    b"blank": rb" \t",
    b"cntrl": rb"\0-\x1f\x7f",
    b"digit": rb"0-9",
    b"graph": rb"!-~",
    b"lower": rb"a-z",
    b"print": rb" -~",
    b"punct": rb"!-/:-@\[-`{-~",
    b"space": rb" \t\n\r",
    b"upper": rb"A-Z",
    b"xdigit": rb"0-9A-Fa-f",
}


class _Rule(NamedTuple):
    regex: re.Pattern[bytes]
    excludes: bool
    only_directories: bool
    on_whole_path: bool


class Patterns:
    def __init__(self, lines: Iterable[str]) -> None:
        """Raises `ValueError` for a line that is cut short."""
        self._last_first = [rule for line in lines if (rule := _rule(os.fsencode(line)))][::-1]

    def exclude(self, relative_path: str, *, is_directory: bool) -> bool:
        path = os.fsencode(relative_path)
        name_at = path.rfind(b"/") + 1
        for regex, excludes, only_directories, on_whole_path in self._last_first:
            if (is_directory or not only_directories) and regex.fullmatch(
                path, 0 if on_whole_path else name_at
            ):
                return excludes
        return False


def _rule(line: bytes) -> _Rule | None:
    characters = re.findall(rb"(?s)\\?.", line.rstrip(b"\r\n"))
    while characters[-1:] == [b" "]:
        characters.pop()
    if not characters or characters[0] == b"#":
        return None
    if characters[-1] == b"\\" or characters == [b"!"]:
        raise ValueError("the pattern is cut short")
    line = b"".join(characters)
    glob = line.removeprefix(b"!").removesuffix(b"/")
    regex = b"".join(map(_translate, _TOKEN.finditer(glob.removeprefix(b"/"))))
    return _Rule(re.compile(regex, re.DOTALL), not line.startswith(b"!"), line.endswith(b"/"), b"/" in glob)


def _translate(token: re.Match[bytes]) -> bytes:
    if token["plain"]:
        return re.escape(token["plain"])
    if not token["members"]:
        return _WILDCARDS[str(token.lastgroup)]
    members = b""
    for name, low, high in _RANGE.findall(token["members"]):
        if not low and name not in _CLASSES:
            return _WILDCARDS["unclosed"]
        members += rb"\x%02x-\x%02x" % (low[0], max(low, high)[0]) if low else _CLASSES[name]
    return rb"(?!/)[%b%b]" % (b"^" if token["negated"] else b"", members)
