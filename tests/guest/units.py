"""The checks of both units, for `tests/guest/run python -m tests.guest.units`. The guest's user is `dev`.

It has systemd 252, so it is given `CAP_WAKE_ALARM` by hand, as 254 would give it.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
import traceback
from pathlib import Path

from tests.pages import Pages

PROGRAM = "/opt/check/venv/bin/fsserverd"
HOME = Path("/home/dev")
ROOT, OTHER, CONFIG = HOME / "src", HOME / "other", HOME / ".config/fsserverd/config.toml"
FILES = [ROOT / directory / f"{number}.txt" for directory in "abc" for number in range(12)]
PROJECT, CRATES = ROOT / "a", [HOME / f".cargo/registry/{number}/lib.rs" for number in range(12)]
AS_DEV = ["setpriv", "--reuid=dev", "--regid=dev", "--init-groups", "env", f"HOME={HOME}"]
AS_DEV += ["XDG_RUNTIME_DIR=/run/user/1000"]
AT_A_LOGIN_TERMINAL = [AS_DEV[0], "--inh-caps=+wake_alarm", "--ambient-caps=+wake_alarm", *AS_DEV[1:]]
"""As under systemd 254 or later."""
REBOOT_AND_RUN_AGAIN = 75
REBOOTED = Path("/opt/check/rebooted")
HAS_OPENAT2 = (
    "[Service]\nExecStartPre=/opt/check/venv/bin/python -c "
    '"from fsserverd.linux import files; assert files.HAS_OPENAT2"\n'
)


def sh(*words, code=0):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, check=False)
    assert code in (None, done.returncode), (words, done.returncode, done.stdout, done.stderr)
    return done.stdout + done.stderr


def fsserverd(*words, code=0):
    return sh(*AS_DEV, PROGRAM, *words, code=code)


def status():
    return json.loads(fsserverd("status", "--json"))


def until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(1)


def write(path, text):
    sh(*AS_DEV, "mkdir", "-p", path.parent)
    path.write_text(text)
    os.chown(path, 1000, 1000)


class Unit:
    def __init__(self, name, *, user):
        self.name, self._as, self._scope = name, AS_DEV * user, ["--user"] * user

    def ctl(self, *words, code=0):
        return sh(*self._as, "systemctl", *self._scope, *words, self.name, code=code)

    def __getitem__(self, name):
        return self.ctl("show", "-P", name).strip()

    def comes_back_after(self, number):
        pid = self["MainPID"]
        os.kill(int(pid), number)
        until(lambda: self["MainPID"] not in ("0", pid) and self["ActiveState"] == "active")

    def fails_for_good_with(self, code):
        self.ctl("restart", code=1)
        assert (self["ActiveState"], self["ExecMainStatus"]) == ("failed", str(code))


USER, SYSTEM = Unit("fsserverd.service", user=True), Unit("fsserverd@dev.service", user=False)


def teach():
    for _ in range(2):
        sh("cat", *FILES)
        time.sleep(4)


def assert_loads_ahead():
    fsserverd("pause")
    with contextlib.closing(Pages(FILES)) as pages:
        pages.evict()
        assert not pages.loaded()
        fsserverd("resume")
        sh("cat", *FILES[:3])
        until(lambda: pages.loaded() == set(FILES))


def assert_learns_a_command_with_its_toolchain(script, as_dev=AS_DEV):
    write(PROJECT / script, 'sleep 2; cat "$@" >/dev/null; sleep 1')

    def is_learnt():
        sh(*as_dev, "env", "--chdir", PROJECT, "sh", script, *CRATES)
        time.sleep(3)
        runs = json.loads(fsserverd("history", HOME / ".cargo", "--json"))["runs"]
        return (f"sh {script}", len(CRATES)) in [(run["name"], run["files"]) for run in runs]

    until(is_learnt)
    assert {"/usr", f"{HOME}/.cargo/registry"} <= {
        t["path"] for t in status()["toolchains"] if t["directories"]
    }
    with contextlib.closing(Pages(CRATES)) as pages:
        pages.evict()
        assert not pages.loaded()
        sh(*as_dev, "sh", "-c", f"sleep 2; cd {PROJECT}; sleep 5; :")
        until(lambda: pages.loaded() == set(CRATES))


def install_is_refused_beside_a_daemon_started_by_hand():
    with subprocess.Popen([*AS_DEV, PROGRAM, "run", ROOT], stderr=subprocess.DEVNULL):
        try:
            until(lambda: '"running"' in fsserverd("status", "--json", code=None))
            assert "already running" in fsserverd("service", "install", ROOT, code=1)
        finally:
            fsserverd("stop")
    assert USER["LoadState"] == "not-found"


def the_user_unit_starts_with_openat2_and_loads_ahead():
    write(drop_in := HOME / f".config/systemd/user/{USER.name}.d/check.conf", HAS_OPENAT2)
    fsserverd("service", "install", OTHER)
    drop_in.unlink()
    assert f"no longer a root: {OTHER}" in fsserverd("service", "install", ROOT)
    found = status()
    assert (found["state"], found["source"], found["pid"]) == ("running", "fanotify", int(USER["MainPID"]))
    teach()
    assert_loads_ahead()


def the_user_unit_sees_commands_toolchains_and_shells():
    assert_learns_a_command_with_its_toolchain("user.sh")


def a_reload_takes_good_settings_and_refuses_bad_ones():
    write(CONFIG, "k = 4")
    USER.ctl("reload")
    until(lambda: (status()["k"], USER["ActiveState"]) == (4, "active"))
    write(CONFIG, "k = 0")
    USER.ctl("reload")
    until(lambda: "not reloaded" in sh("journalctl", "-b", "-t", "fsserverd", "-p", "warning..warning"))
    assert status()["k"] == 4
    write(CONFIG, "k = 4")


def it_is_restarted_after_kill_9_and_by_the_watchdog():
    requests = status()["requests"]
    USER.comes_back_after(signal.SIGKILL)
    USER.comes_back_after(signal.SIGSTOP)
    assert status()["requests"] == requests > 0


def a_root_that_is_missing_at_boot_is_waited_for_with_its_history():
    until(lambda: USER["ActiveState"] in ("active", "failed"))
    assert (USER["ActiveState"], USER["NRestarts"]) == ("active", "0")
    assert f"root is missing: {ROOT}" in status()["warnings"][0]
    (HOME / "away").rename(ROOT)
    until(lambda: status()["directories"] == 4 and not status()["warnings"])
    assert_loads_ahead()


def bad_settings_are_an_error_in_the_journal_and_uninstall_leaves_nothing():
    write(CONFIG, "k = 0")
    USER.fails_for_good_with(2)
    until(lambda: "setting k = 0" in sh("journalctl", "-b", "-t", "fsserverd", "-p", "err"))
    fsserverd("service", "uninstall")
    assert USER.ctl("list-units", "--all", "--no-legend") == ""


def install_takes_the_capability_once_the_manager_has_it():
    """From systemd 254 the manager has it by itself."""
    (drop_ins := Path("/etc/systemd/system/user@.service.d")).mkdir(exist_ok=True)
    (drop_ins / "check.conf").write_text("[Service]\nAmbientCapabilities=CAP_WAKE_ALARM\n")
    sh("systemctl", "daemon-reload")
    sh("systemctl", "restart", "user@1000.service")
    write(CONFIG, "")
    fsserverd("service", "install", ROOT)
    assert USER["AmbientCapabilities"] == "cap_wake_alarm"
    assert_learns_a_command_with_its_toolchain("login.sh", AT_A_LOGIN_TERMINAL)
    fsserverd("service", "uninstall")


def the_system_unit_does_not_retry_a_program_that_is_not_on_its_path():
    write(CONFIG, f'roots = ["{ROOT}"]')
    SYSTEM.fails_for_good_with(127)


def the_system_unit_starts_with_openat2_is_found_and_loads_ahead():
    Path("/usr/local/bin/fsserverd").symlink_to(PROGRAM)
    (drop_ins := Path(f"/etc/systemd/system/{SYSTEM.name}.d")).mkdir()
    (drop_ins / "check.conf").write_text(HAS_OPENAT2)
    sh("systemctl", "daemon-reload")
    SYSTEM.ctl("start")
    assert (status()["pid"], status()["source"]) == (int(SYSTEM["MainPID"]), "fanotify")
    teach()
    assert_loads_ahead()


def the_sandbox_sees_commands_toolchains_and_shells():
    assert_learns_a_command_with_its_toolchain("system.sh", AT_A_LOGIN_TERMINAL)


def the_sandbox_sees_a_later_mount():
    sh(*AS_DEV, "mkdir", point := ROOT / "mnt")
    sh("mount", "-t", "tmpfs", "none", point)
    write(point / "inside/file", "text")
    until(lambda: sh("cat", point / "inside/file") and f"{point}/inside" in fsserverd("status", "--json"))
    sh("umount", point)


def the_system_unit_pins_beyond_the_users_limit_and_doctor_knows():
    write(CONFIG, f'roots = ["{ROOT}"]\nmode = "pin"')
    SYSTEM.ctl("reload")
    until(lambda: status()["cache"]["pinned_bytes"] > 8 << 20)
    assert "the whole budget can be pinned" in fsserverd("doctor")


BEFORE_THE_REBOOT = (
    install_is_refused_beside_a_daemon_started_by_hand,
    the_user_unit_starts_with_openat2_and_loads_ahead,
    the_user_unit_sees_commands_toolchains_and_shells,
    a_reload_takes_good_settings_and_refuses_bad_ones,
    it_is_restarted_after_kill_9_and_by_the_watchdog,
)
AFTER_THE_REBOOT = (
    a_root_that_is_missing_at_boot_is_waited_for_with_its_history,
    bad_settings_are_an_error_in_the_journal_and_uninstall_leaves_nothing,
    install_takes_the_capability_once_the_manager_has_it,
    the_system_unit_does_not_retry_a_program_that_is_not_on_its_path,
    the_system_unit_starts_with_openat2_is_found_and_loads_ahead,
    the_sandbox_sees_commands_toolchains_and_shells,
    the_sandbox_sees_a_later_mount,
    the_system_unit_pins_beyond_the_users_limit_and_doctor_knows,
)


def check(checks):
    until(Path("/run/user/1000/bus").exists)
    for each in checks:
        each()
        print("ok:", each.__name__.replace("_", " "))


def main():
    if REBOOTED.exists():
        check(AFTER_THE_REBOOT)
        print("all checks passed")
        return 0
    for file in [*FILES, *CRATES, OTHER / "file"]:
        write(file, "x" * (256 << 10))
    write(CONFIG, "")
    check(BEFORE_THE_REBOOT)
    USER.ctl("stop")
    ROOT.rename(HOME / "away")
    REBOOTED.touch()
    return REBOOT_AND_RUN_AGAIN


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Exception:
        sys.exit(traceback.format_exc() + sh("journalctl", "-b", "-t", "fsserverd", "-n", "30"))
