"""The systemd user unit. `systemd/fsserverd.service` is this text, and a test keeps it so."""

import os
import re
from collections.abc import Sequence

NAME = "fsserverd.service"
MARK = "# fsserverd's user unit. `fsserverd service install` writes it, and overwrites any edits."
WAKE_ALARM = "AmbientCapabilities=CAP_WAKE_ALARM"
"""`processes/hidden.py` says why it is needed. A unit cannot start with it unless its manager has it."""

_TEXT = """\
{mark}
[Unit]
Description=fsserverd, which keeps the files around your work in the page cache

[Service]
Type=notify
{start}
ExecReload=/usr/bin/env kill -HUP $MAINPID
SyslogIdentifier=fsserverd
# It is ready when every directory is watched, which takes a while on a cold disk.
TimeoutStartSec=10min
WatchdogSec=60
Restart=on-failure
RestartSec=5
# Bad settings, and a program that cannot be found or run, do not get better by themselves.
RestartPreventExitStatus=2 126 127 203

# Not the idle I/O class: a program that needs a page being prefetched waits on that read.
Nice=5
CPUWeight=30
IOSchedulingClass=best-effort
IOSchedulingPriority=7

# Only what a user's manager can apply without a user namespace, which would hide who owns files.
# Not RestrictSUIDSGID, which turns off openat2.
UMask=0077
NoNewPrivileges=yes
LockPersonality=yes
RestrictAddressFamilies=AF_UNIX
RestrictNamespaces=yes
RestrictRealtime=yes
SystemCallArchitectures=native
SystemCallErrorNumber=EPERM
SystemCallFilter=@system-service fanotify_init fanotify_mark mincore

[Install]
WantedBy=default.target
"""


def quote(word: str) -> str:
    """One word of a command line, safe from splitting, specifiers and variables, whatever its bytes."""
    if re.fullmatch(r"[\w/.=-]+", word, re.ASCII):
        return word
    special = {'"': '\\"', "\\": "\\\\", "%": "%%", "$": "$$"}
    escaped = (
        special.get(char, char)
        if char.isprintable()
        else "".join(f"\\x{byte:02x}" for byte in os.fsencode(char))
        for char in word
    )
    return f'"{"".join(escaped)}"'


def render(command: Sequence[str], environment: str | None = None, *, wake_alarm: bool = False) -> str:
    # systemd refuses some characters in a program's path, and accepts them all in an argument.
    plain = command[0].isprintable() and not set(command[0]) & set("\"'\\$*?[")
    start = "ExecStart=" + " ".join(map(quote, command if plain else ["/usr/bin/env", *command]))
    lines = [environment and f"Environment={environment}", start, WAKE_ALARM * wake_alarm]
    return _TEXT.format(mark=MARK, start="\n".join(filter(None, lines)))


def arguments_in(text: str) -> list[str]:
    """What follows `run` in a unit that `render` wrote."""
    start = re.search(r"(?m)^ExecStart=(.*)", text)
    words = [_unquote(word) for word in re.findall(r'"(?:\\.|[^"\\])*"|\S+', start[1] if start else "")]
    return words[words.index("run") + 1 :] if "run" in words else []


def _unquote(word: str) -> str:
    escape = rb"\\x(..)|(?:\\|%(?=%)|\$(?=\$))(.)"
    bare = os.fsencode(word[1:-1] if word.startswith('"') else word)
    return os.fsdecode(re.sub(escape, lambda found: found[2] or bytes([int(found[1], 16)]), bare))
