import json
import time

from tests.harness import REST, cli_json, make_files, perform, until


def test_a_cold_command_is_credited_by_name_and_the_totals_outlast_kill_9(quiet):
    files = make_files(quiet.root / "w\udcffb/node_modules/left-pad", 30, suffix=".js")
    pages = quiet.evicted(files)
    daemon = quiet.start()
    with pages.locked(files):
        perform(daemon, files, times=2)
    assert daemon.settled()["benefit"]["seconds"] == 0
    assert daemon.cli("status").stdout.splitlines()[2].startswith("Nothing was found cold since ")
    pages.evict()
    perform(daemon, files[:1])
    until(lambda: pages.loaded() == set(files))
    time.sleep(REST)
    with pages.locked(files):
        perform(daemon, files)
    benefit = daemon.until(lambda status: status["benefit"]["files"] >= 29)["benefit"]
    assert (benefit["bytes"] >= 29 * 16384, benefit["seconds"] > 0) == (True, True)
    assert benefit["commands"][-1]["name"] == "w\udcffb: .js files"
    for view in ("status", "top"):
        shown = daemon.cli(view).stdout
        assert shown.index("Saved about") < shown.index("w\\xffb: .js") < shown.index("server")
    until(lambda: sum(event["bytes"] for event in daemon.events("command")) == benefit["bytes"])
    daemon.process.kill(), daemon.process.wait()
    assert quiet.start().settled()["benefit"] == benefit
    logged = cli_json("analyze", "--state-dir", quiet.state)["benefit"]
    assert [logged[key] for key in ("files", "seconds", "commands")] == [
        benefit[key] for key in ("files", "seconds", "commands")
    ]


def test_status_and_config_tell_of_the_daemon_as_it_runs(box):
    short = "from fsserverd.linux import memory; memory.current = lambda _: memory.Memory(64 << 20, 0)"
    daemon = box.start("-k", "3", "--budget", "256M", patch=short)
    daemon.until(lambda status: status["budget_now"] == 48 << 20)
    assert "of a budget of 48 MiB, cut from 256 MiB" in daemon.cli("status").stdout
    assert json.loads(daemon.cli("config", "--json").stdout)["k"] == {
        "value": 8,
        "origin": "default",
        "running": 3,
    }
    assert "# default; the running daemon has 3\n" in daemon.cli("config").stdout
