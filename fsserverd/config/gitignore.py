r"""Gitignore patterns, as git reads them: on bytes, and on one directory entry at a time.

A pattern says nothing of what lies below the entry that it matches. Whoever walks the tree leaves
an excluded directory's contents out. Libraries that match whole paths mix the two, and differ from git.
pathspec also takes exponential time over a pattern with many stars.
One addition: a pattern that begins with `//`, which git matches with nothing, is matched with the whole path.

>>> patterns = Patterns(["*", "!*/", "!*.py"])
>>> patterns.exclude("a/b.py", is_directory=False), patterns.exclude("a/b.c", is_directory=False)
(False, True)
"""

import os
import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

_MEMBER = rb"\[:[^\]]{0,64}:\]|\\.|[^\]\\]"
_TOKEN = re.compile(
    rb"(?P<directories>(?<![^/])\*\*+/)|(?P<rest>(?<![^/])\*\*+\Z)|(?P<star>\*+)|(?P<one>\?)"
    rb"|\[(?P<negated>[!^]?+)(?P<members>(?:\]|%b)(?:%b)*+)\]|(?P<unclosed>\[.*)|\\?(?P<plain>.)"
    % (_MEMBER, _MEMBER),
    re.DOTALL,
)
_DIRECTORIES, _STAR = rb"(?:[^/]*+/)*?", rb"[^/]*?"
_WILDCARDS = {
    "directories": _DIRECTORIES,
    "star": _STAR,
    "rest": rb".*",
    "one": rb"[^/]",
    "unclosed": rb"(?!)",
}
_RANGE = re.compile(rb"\[:([^\]]{0,64}):\]|\\?(.)(?:-\\?(.))?", re.DOTALL)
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
    on: Literal["name", "relative path", "whole path"]


class Patterns:
    def __init__(self, lines: Iterable[str]) -> None:
        """Raises `ValueError` for a line that is cut short."""
        self._last_first = [rule for line in lines if (rule := _rule(os.fsencode(line)))][::-1]

    def exclude(self, relative_path: str, *, is_directory: bool, whole_path: str = "") -> bool:
        """Either path may be empty, and then matches nothing."""
        path = os.fsencode(relative_path)
        texts = {
            "name": path.rpartition(b"/")[2],
            "relative path": path,
            "whole path": os.fsencode(whole_path),
        }
        for regex, excludes, only_directories, on in self._last_first:
            if (is_directory or not only_directories) and texts[on] and regex.fullmatch(texts[on]):
                return excludes
        return False


def literally(path: str) -> str:
    """A pattern that matches only this text."""
    return re.sub(r"[\\*?\[ ]", r"\\\g<0>", path)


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
    regex = _without_backtracking(map(_translate, _TOKEN.finditer(glob.removeprefix(b"/"))))
    compiled, excludes, only_directories = re.compile(regex, re.DOTALL), line[:1] != b"!", line[-1:] == b"/"
    if glob.startswith(b"//"):
        return _Rule(compiled, excludes, only_directories, "whole path")
    return _Rule(compiled, excludes, only_directories, "relative path" if b"/" in glob else "name")


def _without_backtracking(pieces: Iterable[bytes]) -> bytes:
    """The first place at which the text after a wildcard matches is as good as any later one.

    So each wildcard goes into an atomic group with that text, and the regex never tries a combination of
    places. A `*` has the text up to the next wildcard, and a `**/` all of it up to the next `**/`.
    """
    regex, in_a_star = [b"(?>"], False
    for piece in pieces:
        if piece in (_DIRECTORIES, _STAR):
            regex.append(b")" * (in_a_star + (piece == _DIRECTORIES)) + b"(?>")
            in_a_star = piece == _STAR
        regex.append(piece)
    return b"".join(regex) + rb"\Z" + b")" * (in_a_star + 1)


def _translate(token: re.Match[bytes]) -> bytes:
    if token["plain"]:
        return re.escape(token["plain"])
    if not token["members"]:
        return _WILDCARDS[str(token.lastgroup)]
    members = set()
    for name, low, high in _RANGE.findall(token["members"]):
        if not low and name not in _CLASSES:
            return _WILDCARDS["unclosed"]
        members.add(rb"\x%02x-\x%02x" % (low[0], max(low, high)[0]) if low else _CLASSES[name])
    return rb"(?!/)[%b%b]" % (b"^" if token["negated"] else b"", b"".join(members))
