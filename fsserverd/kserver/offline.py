"""The offline optimum, spoken to in paths as `KServer` is."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

from fsserverd.kserver import optimum as flow
from fsserverd.kserver.engine import KServer
from fsserverd.trees import AnyPath, Tree, as_text


def optimum(
    requests: Iterable[AnyPath],
    k: int = 8,
    *,
    root: AnyPath = "/",
    start: Sequence[AnyPath] | None = None,
    tree: Tree[Any] | None = None,
) -> int:
    """The least cost of serving these requests in order, had they all been known in advance.

    >>> optimum(["/a/x", "/b"] * 50, k=2), optimum(["/a/x", "/b"] * 50, k=1)
    (3, 299)
    """
    engine = KServer(k, root=root, start=start, tree=tree)
    nodes = engine.tree

    @functools.cache
    def lineage(path: str) -> flow.Node:
        node = nodes.node(path)
        return tuple(nodes.path(nodes.ancestor(node, depth + 1)) for depth in range(nodes.depth(node)))

    bounds = flow.optimum(list(map(lineage, engine.servers)), [lineage(as_text(each)) for each in requests])
    if bounds.exact is None:
        raise ValueError(
            f"one server would take over {flow.MAX_WALK:,} steps, so the optimum is known only to be "
            f"from {bounds.lower:,} to {bounds.upper:,}; give fewer requests"
        )
    return bounds.exact
