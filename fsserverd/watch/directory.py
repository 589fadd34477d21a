"""A node of a watched tree."""

from fsserverd.watch.source import Key


class Directory:
    __slots__ = ("children", "identity", "key", "listed", "name", "parent", "path", "project", "root")

    def __init__(self, key: Key, identity: tuple[int, int]) -> None:
        self.key, self.identity, self.listed = key, identity, False
        self.parent, self.name, self.path, self.root = self, "", "", ""
        self.project = ""
        """The outermost that held it when it was last listed, if any. It only orders the scan."""
        self.children: dict[str, Directory] = {}

    def subtree(self) -> list["Directory"]:
        found = [self]
        for directory in found:
            found.extend(directory.children.values())
        return found


Entry = tuple[Directory, str]
