"""Reading one setting's value, as TOML, a variable or a flag gives it. Each reader raises `BadValueError`.

A validation library would do, but the best known takes 120 modules, which a cold start must read.
"""

import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from fsserverd.base.text import parse_size
from fsserverd.config import locations
from fsserverd.config.gitignore import Patterns
from fsserverd.errors import BadValueError

T = TypeVar("T")

_ABSURD = 1e100
_YES, _NO = ("1", "1.0", "true", "t", "yes", "y", "on"), ("0", "0.0", "false", "f", "no", "n", "off")


class BadItemError(BadValueError):
    """One item of a list is to blame."""

    def __init__(self, item: object, error: BadValueError) -> None:
        super().__init__(error.cause, error.cure)
        self.item = item


def _number(value: object) -> float:
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        for kind in (int, float) if isinstance(value, str) else (type(value),):
            try:
                number: float = kind(value)
            except ValueError:
                continue
            if abs(number) > _ABSURD:
                raise BadValueError("is too large", "give a smaller number")
            return number
    raise BadValueError("should be a number")


def count(least: int = 0, most: float = math.inf) -> Callable[[object], int]:
    def read(value: object) -> int:
        if (number := _number(value)) % 1 != 0:
            raise BadValueError("should be a whole number")
        if number < least:
            raise BadValueError(f"should be greater than or equal to {least}")
        if number > most:
            raise BadValueError(f"should be less than or equal to {most}")
        return int(number)

    return read


def chance(value: object) -> float:
    if not (number := _number(value)) < 0.5:
        raise BadValueError("should be less than 0.5")
    if number < 1e-15:
        raise BadValueError("should be greater than or equal to 1e-15")
    return number


def size(value: object) -> int:
    number = parse_size(value) if isinstance(value, str) else _number(value)
    if number < 4096:
        raise BadValueError("is less than one 4 KiB page", "give it a unit, as in 512M")
    return count()(number)


def switch(value: object) -> bool:
    if (word := str(value).lower()) not in _YES + _NO:
        raise BadValueError("should be true or false")
    return word in _YES


def one_of(choices: Sequence[str]) -> Callable[[object], object]:
    def read(value: object) -> object:
        if (word := str(value).lower()) not in choices:
            raise BadValueError(f"should be {', '.join(map(repr, choices[:-1]))} or {choices[-1]!r}")
        return word

    return read


def path(value: object) -> Path:
    if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
        raise BadValueError("is not a path", "give a directory")
    return locations.absolute(value)


def pattern(value: object) -> str:
    if not isinstance(value, str):
        raise BadValueError("should be text", "put it in quotes")
    try:
        Patterns([value])
    except ValueError:
        raise BadValueError("is not a gitignore pattern", "see `man gitignore`") from None
    return value


def list_of(read_item: Callable[[object], T]) -> Callable[[object], tuple[T, ...]]:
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
