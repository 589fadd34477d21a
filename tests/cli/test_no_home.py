"""A container's uid, which has no passwd entry, with `HOME` unset."""

import json
import os

import pytest

from tests.harness import (
    KIB,
    NOBODY,
    acting_as,
    as_root,
    cli,
    cli_json,
    make_files,
    needs_root,
    refusal,
    run,
    skip_unless_ordinary,
    write_a_set,
)

pytestmark = needs_root
STRANGER = 54_321


@pytest.fixture
def homeless(box, monkeypatch):
    skip_unless_ordinary()
    monkeypatch.delenv("HOME")
    with as_root():
        os.chown(box.path, STRANGER, STRANGER), os.chown(box.root, STRANGER, STRANGER)
    with acting_as(STRANGER):
        yield box
        box.close()
    with as_root():
        assert run(["chown", "-R", str(NOBODY), box.path]).returncode == 0


def test_what_needs_no_home_works(homeless):
    box, (file,) = homeless, make_files(homeless.root / "a")
    saved = write_a_set(box, ["a/f000.txt", 16 * KIB])
    assert cli_json("warm", box.root, "--from", saved)["files"] == 1
    assert cli_json("history") == {"runs": []}
    assert cli_json("replay", "-", stdin=b"/a/b\n")["requests"] == 1
    assert cli_json("config")["k"]["value"] == 8
    assert json.loads(cli("doctor", box.root, "--json").stdout)["ok"]
    daemon = box.start()
    daemon.sees(file)
    daemon.cli("stop")


def test_what_needs_one_names_the_cure(homeless):
    assert "set HOME, or choose another with --state-dir" in refusal("run", homeless.root)
    assert "name one" in refusal("run", "--state-dir", homeless.state)
    assert "set HOME" in refusal("run", "~/src", "--state-dir", homeless.state)
    assert "set HOME" in refusal("service", "install", homeless.root)
    assert "no daemon is running" in refusal("status", code=3)
