"""The spellings of a value that pydantic does not know: sizes, paths, patterns and lists of them.

Each reader takes what TOML, a variable or a flag gives, and raises `BadValueError`.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from fsserverd.base.text import parse_size
from fsserverd.config import locations
from fsserverd.config.gitignore import Patterns
from fsserverd.config.toolchains import AUTOMATIC, NONE
from fsserverd.errors import BadValueError

T = TypeVar("T")

_ABSURD = 1e100


class BadItemError(BadValueError):
    """One item of a list is to blame."""

    def __init__(self, item: object, error: BadValueError) -> None:
        super().__init__(error.cause, error.cure)
        self.item = item


def number(value: object) -> float:
    """Anything that Python reads as one, such as `1e3`. A whole number comes back as an `int`."""
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        for kind in (int, float) if isinstance(value, str) else (type(value),):
            try:
                found: float = kind(value)
            except ValueError:
                continue
            if abs(found) > _ABSURD:
                raise BadValueError("is too large", "give a smaller number")
            return int(found) if found % 1 == 0 else found
    raise BadValueError("should be a number")


def size(value: object) -> float:
    found = parse_size(value) if isinstance(value, str) else number(value)
    if found < 4096:
        raise BadValueError("is less than one 4 KiB page", "give it a unit, as in 512M")
    return found


def word(value: object) -> str:
    """A choice, in any case. pydantic cannot take text that is not UTF-8, and no choice is."""
    return str(value).lower().encode(errors="replace").decode()


def switch(value: object) -> str:
    return {"0.0": "0", "1.0": "1"}.get(found := word(value), found)


def path(value: object) -> Path:
    if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
        raise BadValueError("is not a path", "give a directory")
    return locations.absolute(value)


def _pattern(value: object) -> str:
    if not isinstance(value, str):
        raise BadValueError("should be text", "put it in quotes")
    try:
        Patterns([value])
    except ValueError:
        raise BadValueError("is not a gitignore pattern", "see `man gitignore`") from None
    return value


def _toolchain(value: object) -> str:
    return found if (found := word(value)) in (AUTOMATIC, NONE) else str(path(value))


def _list_of(read_item: Callable[[object], T]) -> Callable[[object], tuple[Any, ...]]:
    """One string stands for a list: a JSON one, or items between colons."""

    def read_one(item: object) -> T:
        try:
            return read_item(item)
        except BadValueError as error:
            raise BadItemError(item, error) from None

    def read(value: object) -> tuple[T, ...]:
        items = _split(value) if isinstance(value, str) else value
        if not isinstance(items, list | tuple):
            raise BadValueError("should be a list", 'write one such as ["a", "b"]')
        return tuple(map(read_one, items))

    return read


def _split(text: str) -> object:
    if not text.startswith(('["', "[]")):
        return [item for item in text.split(":") if item]
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise BadValueError("is not a JSON list", 'write ["a", "b"] or a:b') from None


roots, patterns, toolchains = _list_of(path), _list_of(_pattern), _list_of(_toolchain)
