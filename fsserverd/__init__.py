"""The k-server problem on directory trees, and a page-cache daemon built on it.

>>> from fsserverd import KServer
>>> engine = KServer(k=2)
>>> engine.request("/src/net").cost
2
>>> engine.servers
['/src/net', '/']

The names in `__all__`, here and in `fsserverd.quantum`, are the public API. They load on first
use, so that a quick command such as `status` pays for none of them.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from fsserverd.kserver.engine import KServer, Move, Served
    from fsserverd.kserver.offline import optimum
    from fsserverd.trees import Tree
    from fsserverd.trees.inode import InodeTree
    from fsserverd.trees.paths import PathTree

__version__ = "0.4.0"
__all__ = ["InodeTree", "KServer", "Move", "PathTree", "Served", "Tree", "__version__", "optimum"]

_HOMES = {
    "InodeTree": "trees.inode",
    "KServer": "kserver.engine",
    "Move": "kserver.engine",
    "PathTree": "trees.paths",
    "Served": "kserver.engine",
    "Tree": "trees",
    "optimum": "kserver.offline",
}


def __getattr__(name: str) -> object:
    from importlib import import_module

    if name not in _HOMES:
        raise AttributeError(f"module 'fsserverd' has no attribute {name!r}")
    return getattr(import_module(f"fsserverd.{_HOMES[name]}"), name)
