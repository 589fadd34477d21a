"""Carrying the servers' positions over to new settings."""

import stat

from fsserverd.base import paths
from fsserverd.config.scope import Scope
from fsserverd.config.settings import Settings
from fsserverd.kserver.placement import Placement
from fsserverd.linux import files


def carry_over(saved: Placement | None, settings: Settings, scope: Scope) -> Placement:
    """Keep what still applies of a saved placement: the totals, and the first k servers' positions."""

    def is_node(path: str) -> bool:
        found = files.status(path)
        return found is not None and (settings.granularity == "file" or stat.S_ISDIR(found.st_mode))

    def nearest_valid(path: str) -> str:
        for node in paths.ancestors(path):
            if not paths.within(node, scope.top):
                break
            if any(paths.within(root, node) for root in scope.roots):
                return node
            if scope.allows(node, is_directory=True) and is_node(node):
                return node
        return scope.top

    def fit(positions: tuple[str, ...]) -> tuple[str, ...]:
        return (*map(nearest_valid, positions[: settings.k]), *[scope.top] * (settings.k - len(positions)))

    saved = saved or Placement(settings.policy, ())
    return saved._replace(
        policy=settings.policy, servers=fit(saved.servers), virtual=fit(saved.virtual or saved.servers)
    )
