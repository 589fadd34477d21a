"""What each server's slot holds. No I/O.

The rules:

- A slot holds at most its share of the budget, counted in whole pages.
- It may hold any file of its server's directory, and files up to `REACH` edges away that are
  *expected*: forecast, and not yet opened.
- When its server moves, whatever no longer qualifies goes to another slot that it qualifies for,
  or is released.
- A file is in one slot only, however many names it has.
- To make room, files that are not expected go, oldest first. Expected files never make room.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from fsserverd import paths
from fsserverd.cache.history import Ranges
from fsserverd.trees.paths import PathTree

REACH = 4

_TREE = PathTree()


@dataclass(slots=True, eq=False)
class Held:
    path: str
    identity: tuple[int, int]
    stamp: tuple[int, int]
    ranges: Ranges
    since: float
    expected: bool = False
    slot: "Slot | None" = None
    rank: int = 0
    """The smallest slot that would have had room for it."""
    directory: str = field(init=False)
    size: int = field(init=False)

    def __post_init__(self) -> None:
        self.directory = paths.parent(self.path)
        self.size = sum(length for _, length in self.ranges)


@dataclass(slots=True, eq=False)
class Slot:
    id: int
    home: str = ""
    node: tuple[str, ...] = ()
    files: dict[str, Held] = field(default_factory=dict)
    bytes: int = 0


class Slots:
    def __init__(self, k: int, slot_bytes: int, on_release: Callable[[Held], None]) -> None:
        self.slots = [Slot(i) for i in range(k)]
        self.slot_bytes = slot_bytes
        self._on_release = on_release
        self._by_path: dict[str, Held] = {}
        self._by_identity: dict[tuple[int, int], Held] = {}
        self._near: dict[str, list[tuple[int, int]]] = {}
        self.get = self._by_path.get

    def __iter__(self) -> Iterator[Held]:
        return iter(list(self._by_path.values()))

    def by_identity(self, identity: tuple[int, int]) -> Held | None:
        return self._by_identity.get(identity)

    def near(self, directory: str, reach: int = REACH) -> list[Slot]:
        """The slots within `reach` edges, nearest first."""
        ranked = self._near.get(directory)
        if ranked is None:
            node, common = _TREE.node(directory), _TREE.lca_depth
            ranked = sorted((len(node) + len(s.node) - 2 * common(node, s.node), s.id) for s in self.slots)
            if len(self._near) < 4096:
                self._near[directory] = ranked
        return [self.slots[i] for far, i in ranked if far <= reach]

    def place(self, homes: Sequence[str]) -> list[Slot]:
        """Put each slot at its server's directory. Returns those that moved."""
        moved = [slot for slot, home in zip(self.slots, homes, strict=True) if slot.home != home]
        for slot in moved:
            slot.home = homes[slot.id]
            slot.node = _TREE.node(slot.home)
            self._near.clear()
        for slot in moved:
            for held in [held for held in slot.files.values() if held.directory != slot.home]:
                self.rehome(held)
        return moved

    def rehome(self, held: Held) -> None:
        """Apply the second and third rules to one file."""
        choices = self.near(held.directory, REACH if held.expected else 0)
        if held.slot not in choices:
            self._unlink(held)
            if not self.admit(held, choices[:1]):
                self._on_release(held)

    def admit(self, held: Held, choices: Sequence[Slot], *, make_room: bool = True) -> bool:
        """Put a file in the first slot that has room, or can make it."""
        for slot in choices:
            if (leaving := self._room(slot, held.size, make_room)) is not None:
                for other in leaving:
                    self.release(other)
                slot.bytes += held.size
                held.slot, held.rank = slot, slot.bytes
                slot.files[held.path] = self._by_path[held.path] = self._by_identity[held.identity] = held
                return True
            held.rank = slot.bytes + held.size
        return False

    def has_room(self, choices: Sequence[Slot], size: int, make_room: bool) -> bool:
        return any(self._room(slot, size, make_room) is not None for slot in choices)

    def release(self, held: Held) -> None:
        self._unlink(held)
        self._on_release(held)

    def resize(self, slot_bytes: int) -> None:
        self.slot_bytes = slot_bytes
        for slot in self.slots:
            while slot.bytes > slot_bytes:
                self.release(next(reversed(slot.files.values())))

    def rename(self, old: str, new: str) -> None:
        for slot in self.slots:
            if paths.within(slot.home, old):
                slot.home = paths.renamed(slot.home, old, new)
                slot.node = _TREE.node(slot.home)
        self._near.clear()
        for held in self:
            if held.slot and paths.within(held.path, old):
                self._unlink(held)
                held.path = paths.renamed(held.path, old, new)
                held.directory = paths.parent(held.path)
                if held.path in self._by_path or not self.admit(held, self.near(held.directory, 0)):
                    self._on_release(held)

    def _room(self, slot: Slot, size: int, make_room: bool) -> list[Held] | None:
        """The files that must leave for `size` more bytes to fit, or None if that is not enough."""
        excess = slot.bytes + size - self.slot_bytes
        leaving = []
        for held in slot.files.values() if make_room else ():
            if excess <= 0:
                break
            if not held.expected:
                leaving.append(held)
                excess -= held.size
        return leaving if excess <= 0 else None

    def _unlink(self, held: Held) -> None:
        if slot := held.slot:
            del slot.files[held.path], self._by_path[held.path], self._by_identity[held.identity]
            slot.bytes -= held.size
            held.slot = None
