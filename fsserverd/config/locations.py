"""Finding and reading the config file and the state directory.

Kept apart from `settings` so that `status` can find its daemon with few imports. For the same
reason, its libraries are imported only when a flag has not already given the answer.
"""

import codecs
import contextlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fsserverd.base.text import encoding_of, why_unparsed
from fsserverd.config import home
from fsserverd.errors import UsageError

ENV_PREFIX = "FSSERVERD_"
LOG_NAME = "events.jsonl"
SOCKET_NAME = "control.sock"
SYSTEM_STATE = Path("/var/lib/fsserverd")
MAX_CONFIG_BYTES = 1 << 20
_HOME = re.compile(r"^\$(?:HOME|\{HOME\})(?![^/])")
_LONG_DOTTED_KEY = r"""(?m)^[ \t\[]*+(?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){32}"""
"""No setting has a dotted key, and tomllib takes memory for one by the square of its length."""


def config_home() -> Path:
    import platformdirs

    return _or_with_no_home(platformdirs.user_config_path, "/.config")


def default_config_file() -> Path:
    return config_home() / "fsserverd/config.toml"


def default_state_dir() -> Path:
    import platformdirs

    return _or_with_no_home(platformdirs.user_state_path, "/.local/state") / "fsserverd"


def _or_with_no_home(find: Callable[[], Path], under_the_top: str) -> Path:
    """With no home, platformdirs raises or leaves the `~` in, by its version."""
    with contextlib.suppress(RuntimeError):
        if (found := find()).is_absolute():
            return found
    return Path(under_the_top)


def _with_a_daemon(default: Path) -> Path:
    """The default, unless the system unit has a daemon for this user that was started later."""
    import pwd

    def started(directory: Path) -> float:
        try:
            return (directory / SOCKET_NAME).stat().st_mtime
        except OSError:
            return 0

    try:
        return max(default, SYSTEM_STATE / pwd.getpwuid(os.geteuid()).pw_name, key=started)
    except KeyError:
        return default


def absolute(path: str | Path, base: Path | None = None) -> Path:
    """Expand `~` and `$HOME`, and resolve a relative path against `base` or the working directory."""
    if (text := _HOME.sub("~", str(path))).partition("/")[0] == "~" and home.is_unknown():
        raise UsageError(f"{path} is in your home directory, and you have none", "set HOME, or write it out")
    return Path(os.path.abspath(os.path.join(base or "", os.path.expanduser(text))))


def chosen_config_file(flag: str | None) -> Path | None:
    given = flag or os.environ.get(f"{ENV_PREFIX}CONFIG")
    return absolute(given) if given else None


def read_config(flag: str | None) -> tuple[Path, dict[str, Any]]:
    """The config file and its contents. Only the default file may be absent."""
    chosen = chosen_config_file(flag)
    file = chosen or default_config_file()
    try:
        with file.open("rb") as stream:
            data = stream.read(MAX_CONFIG_BYTES + 1)
        if len(data) > MAX_CONFIG_BYTES:
            raise UsageError(f"config file {file} is over 1 MiB", "give --config a TOML file of settings")
        text = codecs.decode(data, encoding_of(data)).replace("\r\n", "\n").replace("\r", "\n")
        if re.search(_LONG_DOTTED_KEY, text):
            raise RecursionError
        import tomllib

        values = tomllib.loads(text)
        repr(values)  # a number in hexadecimal can be read, though it is too long to be shown
        return file, values
    except OSError as error:
        if chosen is None and isinstance(error, FileNotFoundError | NotADirectoryError):
            return file, {}
        raise UsageError(f"cannot read config file {file}: {error.strerror}", "check the path") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise UsageError(f"config file {file} is not UTF-8 at line {line}", "save it as UTF-8") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(
            f"config file {file} is not valid TOML: {why_unparsed(error)}",
            'write each setting as name = value, with text in straight quotes, as in budget = "512M"',
        ) from None


def find_state_dir(flag: str | None, config: str | None) -> Path:
    if flag == "":
        raise UsageError("setting state_dir = '' (from the command line) is empty", "give a directory")
    if given := flag or os.environ.get(f"{ENV_PREFIX}STATE_DIR"):
        return absolute(given)
    file, values = read_config(config)
    if "state_dir" not in values:
        return _with_a_daemon(default_state_dir())
    if not isinstance(given := values["state_dir"], str) or not given or "\0" in given:
        raise UsageError(f"setting state_dir (from {file}) is not a path", "write one in quotes")
    return absolute(given, file.parent)
