"""One fixed tree for a run during which the real tree changed.

The optimum is defined on a tree that stands still. Here a directory keeps, through every rename,
the place at which it was first seen. Its old name, if used again, is a new sibling. A deleted
directory keeps its place too, and gets it back if it is made again.
"""

import sys
from dataclasses import dataclass, field

from fsserverd.trees import components
from fsserverd.trees.paths import Names


@dataclass
class _Name:
    """A trie of the paths that renames have touched."""

    place: Names | None = None
    children: dict[str, "_Name"] = field(default_factory=dict)


class Places:
    def __init__(self) -> None:
        self._top = _Name()
        self._renames = 0
        self._cache: dict[str, Names] = {}

    def of(self, path: str) -> Names:
        if (place := self._cache.get(path)) is None:
            names = place = tuple(map(sys.intern, components(path)))  # shared names compare sooner
            name = self._top
            for depth, step in enumerate(names, 1):
                if step not in name.children:
                    break
                name = name.children[step]
                if name.place is not None:
                    place = name.place + names[depth:]
            self._cache[path] = place
        return place

    def rename(self, old: str, new: str) -> None:
        place, beside = self.of(old), self.of(f"{old}/..")
        siblings, name = self._entry(old)
        moved = siblings.get(name, _Name())
        moved.place = place
        self._renames += 1
        siblings[name] = _Name((*beside, f"{name}/{self._renames}"))
        siblings, name = self._entry(new)
        siblings[name] = moved
        self._cache = {}

    def _entry(self, path: str) -> tuple[dict[str, _Name], str]:
        *above, last = components(path)
        name = self._top
        for step in above:
            name = name.children.setdefault(step, _Name())
        return name.children, last
