"""A terminal whose commands hold `CAP_WAKE_ALARM`, as a login session's do under systemd 254 or later."""

import os
import subprocess
import time

import pytest

from tests.harness import (
    NOBODY,
    REST,
    as_root,
    make_project,
    needs_root,
    run,
    skip_unless_ordinary,
    spawn,
    until,
)

pytestmark = needs_root
STRANGER = NOBODY - 2
"""Not the other tests' user, since their daemons would warn too."""
HOLDING = ["setpriv", f"--reuid={STRANGER}", f"--regid={STRANGER}", "--clear-groups"]
HOLDING += ["--inh-caps=+wake_alarm", "--ambient-caps=+wake_alarm"]


@pytest.fixture
def desk(box):
    skip_unless_ordinary()
    make_project(box.root / "app")
    with as_root():
        if run([*HOLDING, "true"]).returncode:
            pytest.skip("root cannot give that capability here")
        assert run(["chown", "-R", str(STRANGER), box.path]).returncode == 0
        yield box
        box.close()
        run(["chown", "-R", str(NOBODY), box.path])


def test_status_and_doctor_give_the_cause_and_the_cure(desk):
    desk.reap(spawn([*HOLDING, "sleep", "600"]))  # as the user's own systemd, which hides no command
    time.sleep(REST)
    daemon = desk.start(tracer=HOLDING[:4])
    assert daemon.settled()["warnings"] == []
    desk.reap(spawn([*HOLDING, "sh"], stdin=subprocess.PIPE))
    warning = daemon.warns("commands are hidden")
    assert ("CAP_WAKE_ALARM" in warning, "service install" in warning) == (True, True)
    assert "commands are hidden" in daemon.cli("doctor", code=1).stdout


def test_a_daemon_that_holds_it_too_sees_them(desk):
    daemon = desk.start(tracer=HOLDING)
    shell = desk.reap(spawn([*HOLDING, "sh"], stdin=subprocess.PIPE))
    os.write(shell.stdin.fileno(), f"cd {desk.root}/app\n".encode())
    until(lambda: str(desk.root / "app") in daemon.servers())
    assert daemon.settled()["warnings"] == []
