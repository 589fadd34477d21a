import contextlib
import getopt
import os
import shlex
import subprocess
import sys
from pathlib import Path

import typer

from fsserverd.base.text import printable
from fsserverd.cli import options as o
from fsserverd.cli.help import PlainHelp
from fsserverd.config import home, locations
from fsserverd.control import client
from fsserverd.errors import FsserverdError, NoDaemonError, UsageError
from fsserverd.service import unit

command = typer.Typer(
    help="Run the daemon as a systemd user service.", no_args_is_help=True, rich_markup_mode=None
)


@command.command(cls=PlainHelp)
def install(roots: o.Roots = None, state_dir: o.StateDir = None, config: o.Config = None) -> None:
    """Write the user unit, enable it and start it.

    With no ROOT, it watches the roots in the config file, or those of the last run, or else your home
    directory. All other settings come from the config file.

    \b
    Example:
      fsserverd service install ~/src
    """
    from fsserverd.config import settings
    from fsserverd.config.roots import require_roots, with_roots

    if home.is_unknown() and not os.environ.get("XDG_CONFIG_HOME"):
        raise UsageError("a user's service is kept in the home directory, and you have none", "set HOME")
    loaded = with_roots(settings.load(config, roots=roots, state_dir=state_dir))
    require_roots(loaded)
    file = locations.chosen_config_file(config) or locations.default_config_file()
    # The service manager has its own environment, so whatever this shell's decided is spelt out.
    words = [*_this_program(), "run", *(["--config", str(file)] if file.exists() else [])]
    if loaded.origins.get("state_dir") != str(file):
        words += ["--state-dir", str(loaded.settings.state_dir)]
    if loaded.origins.get("roots") != str(file):
        words += map(str, loaded.settings.roots)
    for name, origin in loaded.origins.items():
        if origin.startswith("$") and name not in ("roots", "state_dir"):
            _say(f"the service will not see {origin}; set {name} in {file}")

    if managed := _has_manager():
        _refuse_beside_another_daemon(locations.find_state_dir(state_dir, config))
    target = _unit_file()
    target.parent.mkdir(parents=True, exist_ok=True)
    _set_aside_if_not_ours(target)
    dropped = [root for root in _roots_in(target) if Path(root) not in loaded.settings.roots]
    target.write_text(unit.render(words, wake_alarm=managed and _manager_can(unit.WAKE_ALARM)), "utf-8")
    _say(f"wrote {target}, to watch {', '.join(map(str, loaded.settings.roots))}")
    if dropped:
        every = shlex.join([*dropped, *map(str, loaded.settings.roots)])
        _say(f"no longer a root: {', '.join(dropped)}; to keep all, run: fsserverd service install {every}")
    if managed:
        for action in (["daemon-reload"], ["enable", unit.NAME], ["restart", unit.NAME]):
            _systemctl(*action)
        _say("the service is enabled and running; see `fsserverd status`")
    else:
        _say("no systemd user manager is running, so the service is not enabled or started")
        _say(f"once there is one, run: systemctl --user enable --now {unit.NAME}")
        _say(f"or start the daemon from your login script: nohup {shlex.join(words)} >/dev/null 2>&1 &")


@command.command(cls=PlainHelp)
def status() -> None:
    """Say whether the service is installed and running. Exits with 3 if it is not."""
    target = _unit_file()
    if not target.exists():
        raise NoDaemonError("the service is not installed", "run `fsserverd service install`")
    print(printable(f"installed as {target}, to watch {', '.join(_roots_in(target)) or 'the last roots'}"))
    if not _has_manager():
        raise NoDaemonError("no systemd user manager is running", "use `fsserverd run --detach`")
    lines = _systemctl("show", "--property=ActiveState,UnitFileState,MainPID", unit.NAME).split()
    found = dict(line.partition("=")[::2] for line in lines)
    print("it starts at login" if found.get("UnitFileState") == "enabled" else "it does not start at login")
    if (state := found.get("ActiveState", "unknown")) not in ("active", "activating", "reloading"):
        raise NoDaemonError(
            f"the service is {state}",
            f"see `journalctl --user -u {unit.NAME}`, and run `systemctl --user start {unit.NAME}`",
        )
    print(f"it is {state}, as pid {found.get('MainPID')}; `fsserverd status` says what it has done")


@command.command(cls=PlainHelp)
def uninstall() -> None:
    """Stop the service and remove its unit. Saved state and logs stay."""
    target = _unit_file()
    if not target.exists():
        _say(f"there is no {target}, so there is nothing to remove")
        return
    if managed := _has_manager():
        _systemctl("disable", "--now", unit.NAME)
    (target.parent / "default.target.wants" / unit.NAME).unlink(missing_ok=True)
    _set_aside_if_not_ours(target)
    target.unlink(missing_ok=True)
    if managed:
        _systemctl("daemon-reload")
        with contextlib.suppress(FsserverdError):  # it had not failed, so it is already forgotten
            _systemctl("reset-failed", unit.NAME)
    _say(f"removed {target}" + ("" if managed else "; if a daemon is running, use `fsserverd stop`"))


def _say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def _unit_file() -> Path:
    return locations.config_home() / "systemd/user" / unit.NAME


def _this_program() -> list[str]:
    script = Path(sys.executable).with_name("fsserverd")
    return [str(script)] if os.access(script, os.X_OK) else [sys.executable, "-P", "-m", "fsserverd"]


def _set_aside_if_not_ours(target: Path) -> None:
    if target.exists() and not target.read_bytes().startswith(unit.MARK.encode()):
        _say(f"kept your own unit as {target.rename(f'{target}.bak')}")


def _roots_in(target: Path) -> list[str]:
    """The roots of the unit that is there now."""
    from fsserverd.config import settings

    with contextlib.suppress(OSError, ValueError, getopt.GetoptError, FsserverdError):
        options, roots = getopt.getopt(
            unit.arguments_in(target.read_text("utf-8")), "", ["config=", "state-dir="]
        )
        return roots or list(map(str, settings.load(dict(options).get("--config")).settings.roots))
    return []


def _refuse_beside_another_daemon(state_dir: Path) -> None:
    with contextlib.suppress(NoDaemonError):
        pid = client.status(state_dir)["pid"]
        if str(pid) != _systemctl("show", "--property=MainPID", "--value", unit.NAME).strip():
            raise FsserverdError(
                f"a daemon is already running on {state_dir}, outside this service",
                f"end it with `fsserverd stop --state-dir {shlex.quote(str(state_dir))}`, and install again",
            )


def _has_manager() -> bool:
    try:
        _systemctl("show-environment")
    except (FsserverdError, OSError):
        return False
    return True


def _manager_can(setting: str) -> bool:
    """Whether a unit with this setting starts."""
    trial = ["systemd-run", "--user", "--wait", "--collect", "--quiet", f"--property={setting}", "true"]
    try:
        return subprocess.run(trial, capture_output=True, timeout=10, check=False).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


def _systemctl(*words: str) -> str:
    done = subprocess.run(
        ["systemctl", "--user", *words], capture_output=True, text=True, errors="replace", check=False
    )
    if done.returncode:
        said = " ".join(done.stderr.split())
        raise FsserverdError(
            f"systemctl {words[0]} failed: {said}", f"see `journalctl --user -u {unit.NAME}`"
        )
    return done.stdout
