"""Where the slots stand when requests are for projects.

Double coverage pulls many servers a step towards each request, so few of them are on a project for long. A
slot follows its server lazily: it stays on its project until that server is the one to serve another.
"""

from collections.abc import Iterable, Sequence

from fsserverd.base import paths


class LazySlots:
    def __init__(self, servers: Sequence[str], latest_first: Iterable[str] = ()) -> None:
        """Only servers are saved. So the slot of one that is on no project begins on a recent project.

        >>> LazySlots(["/src", "/src/b", "/src/b", "/src"], ["/src/a", "/src/b", "/src/c"]).positions
        ['/src/a', '/src/b', '/src/c', '/src']
        """
        projects = dict.fromkeys(latest_first)
        left = (each for each in projects if each not in servers)
        self.positions = [
            node if node in projects and servers.index(node) == number else next(left, node)
            for number, node in enumerate(servers)
        ]

    def served(self, node: str, server: int) -> None:
        if node not in self.positions:
            self.positions[server] = node

    def rename(self, old: str, new: str) -> None:
        self.positions = [paths.renamed(node, old, new) for node in self.positions]

    def remove(self, path: str) -> None:
        self.positions = [paths.parent(path) if paths.within(node, path) else node for node in self.positions]
