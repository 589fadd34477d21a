"""What the terminal and the web page both say, in a person's words."""

import time
from collections.abc import Iterable

from fsserverd.base.text import counted, format_date, format_seconds, format_size
from fsserverd.schema.benefit import BenefitFields, CommandFields

COST_UNIT = "steps between directories"
_SPELT = {
    "dc": "double coverage",
    "lazy-dc": "lazy double coverage",
    "greedy": "the nearest server",
    "lru": "the least recently used",
    "wfa": "the work function",
    "lcp": "paths compared by prefix",
    "inode": "a tree of inodes",
    "quantum": "paths compared by simulated quantum search",
}
_GAINS = {
    "was warm": "its files were in memory already, so there was no time to save",
    "nothing": "it waited for the disk, and nothing had been fetched ahead of it",
    "unknown": "files were fetched ahead of it, but the time that this saved cannot be told",
}


def spelt(setting: str) -> str:
    """A value of `policy` or `lca`."""
    return _SPELT[setting]


def benefit(found: BenefitFields) -> str:
    since = format_date(found["since"])
    period = f"from {since} to {format_date(found['until'])}" if "until" in found else f"since {since}"
    fetched = f"{counted(found['files'], 'file')} ({format_size(found['bytes'])}) ahead of their use"
    if found["seconds"]:
        return f"Saved about {format_seconds(found['seconds'])} {period}, by fetching {fetched}."
    if found["files"]:
        return f"Fetched {fetched} {period}. The time that this saved is not known."
    if found.get("observing"):
        return "Nothing is saved in observe mode, which loads no files."
    if found.get("unknown"):
        return "The saving is unknown: the kernel will not say what is cached of other users' files."
    if found["found_cold"]:
        return f"Nothing saved {period}: some commands were cold, but used nothing that was fetched ahead."
    return f"Nothing was found cold {period}, so there was no time to save."


def gain(command: CommandFields) -> str:
    if command["seconds"]:
        return format_seconds(command["seconds"])
    return "unknown" if command["files"] else "nothing" if command["cold"] else "was warm"


def legend(commands: Iterable[CommandFields]) -> list[str]:
    """What each word in their `saved` column means."""
    used = set(map(gain, commands))
    return [f"{word}: {meaning}" for word, meaning in _GAINS.items() if word in used]


def command_name(command: CommandFields) -> str:
    """With its project. A nameless command's description begins with that already."""
    project = command["directory"].rpartition("/")[2] or "/"
    return (
        command["name"] if command["name"].partition(": ")[0] == project else f"{project}: {command['name']}"
    )


def command_row(command: CommandFields) -> tuple[str, str, str, str]:
    """When, its name, what was fetched ahead of it, and what that saved."""
    when = time.strftime("%a %H:%M:%S", time.localtime(command["began"]))
    return (
        when,
        command_name(command),
        format_size(command["bytes"]) if command["bytes"] else "",
        gain(command),
    )
