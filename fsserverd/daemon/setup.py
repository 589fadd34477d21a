"""What one set of settings comes to."""

from collections.abc import Container
from typing import Any

from fsserverd.base.paths import Identity
from fsserverd.cache.load.loader import Loader
from fsserverd.config.scope import Scope
from fsserverd.config.settings import Settings
from fsserverd.linux import files
from fsserverd.log.events import LoggedSettings
from fsserverd.trees import Tree
from fsserverd.watch import inotify
from fsserverd.watch.choice import open_source
from fsserverd.watch.own import OwnOpens, OwnOpensByPlace


class Setup:
    """Any thread may use its settings, its scope and its loader."""

    def __init__(self, settings: Settings, tree: Tree[Any], locked: Container[Identity]) -> None:
        """`locked` are the files that the loader must not open."""
        self.settings, self.tree = settings, tree
        self.source = open_source(settings.source, settings.max_watches)
        self.scope = Scope(settings.roots, settings.exclude, settings.state_dir)
        self.own_opens = OwnOpensByPlace(OwnOpens(self.source), self.scope.root_of)
        files.path_open_announcer = self.own_opens if inotify.reports_path_opens() else None
        self.loader = Loader(self.own_opens, locked)

    def for_the_log(self) -> LoggedSettings:
        return {
            "roots": self.scope.roots,
            "root": self.scope.top,
            "source": self.source.name,
            "budget": self.settings.budget,
            "mode": self.settings.mode,
            "lca": self.settings.lca,
            "granularity": self.settings.granularity,
        }
