"""The tree of the paper's section 5: a node is its string path, and nothing is preprocessed.

A path is a tuple of names, so the paper's two oracles are `len(path)` and `path[i]`.
"""

from fsserverd.trees import components

Names = tuple[str, ...]


class StringPaths:
    """All of a string-path tree but the LCP, which is classical or quantum."""

    node = staticmethod(components)
    depth = staticmethod(len)

    def path(self, node: Names) -> str:
        return "/" + "/".join(node)

    def ancestor(self, node: Names, depth: int) -> Names:
        return node[:depth]

    def rename(self, old: str, new: str) -> None:
        """Nothing is stored, so nothing changes."""

    def remove(self, path: str) -> None:
        """Nothing is stored, so nothing changes."""


class PathTree(StringPaths):
    """String paths whose LCA is the longest common prefix of whole components.

    >>> tree = PathTree()
    >>> tree.lca_depth(tree.node("/a/x/c"), tree.node("/a/xy/c"))
    1
    """

    def lca_depth(self, a: Names, b: Names) -> int:
        if len(a) > len(b):
            a, b = b, a
        common = 0
        for name in a:
            if name != b[common]:
                break
            common += 1
        return common

    def preorder(self, nodes: list[Names]) -> list[Names]:
        return nodes


def classical_reads(a: Names, b: Names, common: int) -> int:
    """The components that a scan from the left reads, in both paths, to find this common prefix."""
    return 2 * min(common + 1, len(a), len(b))
