"""Which toolchains a set may bring with it: only those whose programs this machine would run anyway."""

from collections.abc import Iterable

from fsserverd.base import paths
from fsserverd.cache.load.warming import Member
from fsserverd.config.toolchains import Toolchains
from fsserverd.linux import hangs, programs


def programs_on_the_path(members: Iterable[Member], toolchains: Toolchains, command: str = "") -> list[str]:
    """Those that lie in no toolchain yet. The `command` that is being run counts as on `PATH`.

    A virtual environment's Python is only a link, so its `pyvenv.cfg` stands for it.
    """
    if not (strangers := {each.path for each in members if not toolchains.holding(each.path)}):
        return []
    directories = [*programs.search_path(), *([paths.parent(command)] if "/" in command else [])]
    real = set(map(hangs.real_path, directories))

    def is_on_the_path(path: str) -> bool:
        directory, name = paths.split(path)
        if name == "pyvenv.cfg":
            return paths.join(directory, "bin") in real
        if directory in real:
            return bool(name)
        link = directory.endswith("/bin") and programs.find(name, directories)
        return bool(link) and hangs.real_path(link or "") == path

    return sorted(filter(is_on_the_path, strangers))
