"""What a person asks of the log."""

import json
import os
import time
from collections import defaultdict
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tests.analysis.logs import MIB, NOON, Log, at_work
from tests.harness import check, cli, cli_json, comes_back_to, make_files, make_project, read, teach, until
from tests.known import DATA, trace_file

LISTS = ("by_project", "by_command", "by_day")


def analysed(text, *options, zone="UTC"):
    return cli_json("analyze", "-", *options, stdin=text, env=os.environ | {"TZ": zone})


def said(text, *options):
    return cli("analyze", "-", *options, stdin=text, env=os.environ | {"TZ": "UTC"}).stdout


def figures(rows):
    return {row["name"]: (row["requests"], row["cost"], round(row.get("seconds", 0), 2)) for row in rows}


def adds_up(report):
    totals = report["requests"], report["cost"], report["benefit"]["seconds"] if report["benefit"] else 0
    for name in (*LISTS, "by_directory"):
        assert len(figures(report[name])) == len(report[name])
        sums = [sum(row.get(key, 0) for row in report[name]) for key in ("requests", "cost", "seconds")]
        assert sums == pytest.approx(totals), name


@pytest.mark.parametrize(("seed", "zone"), [(0, "UTC"), (1, "Asia/Kathmandu"), (2, "America/St_Johns")])
def test_the_lists_of_a_random_log_are_right_and_add_up(seed, zone):
    log, truth = at_work(seed, 60, gap=9000)
    report, right = analysed(log.text(), zone=zone), [defaultdict(lambda: (0, 0, 0)) for _ in LISTS]
    for project, command, at, *amounts in truth:
        for sums, name in zip(
            right, (project, command, str(datetime.fromtimestamp(at, ZoneInfo(zone)).date())), strict=True
        ):
            sums[name] = tuple(round(a + b, 2) for a, b in zip(sums[name], amounts, strict=True))
    assert [figures(report[name]) for name in LISTS] == right
    assert sum(report["over_time"]["cost"]) == report["cost"]
    adds_up(report)


@pytest.mark.parametrize(
    "options", ["-k 2", "--root /top/web", "--granularity project", "--since 2026-09-23 --root /top/web/lib"]
)
def test_they_add_up_whatever_is_asked(options):
    adds_up(analysed(at_work(3, 60, gap=9000)[0].text(), *options.split()))


def test_an_older_log_is_split_by_the_directories_of_its_commands():
    log, _ = at_work(4, 30, gap=100)
    new, old = analysed(log.text()), analysed(log.text(without=("project", "load")))
    assert [old[name] for name in LISTS] == [new[name] for name in LISTS]
    assert "too old to say for which commands" in said(log.text(without=("load",)))
    adds_up(cli_json("analyze", DATA / "format-1/events.jsonl"))


def test_a_trace_is_split_by_its_markers_its_programs_and_its_times():
    lines = [
        '1 1790035199.5 execve("/bin/make", ["make"], 0x1) = 0',
        '1 1790035199.6 openat(AT_FDCWD, "/no/app/go.mod", O_RDONLY) = 3',
        '1 1790035200.1 openat(AT_FDCWD, "/no/app/Makefile", O_RDONLY) = 3',
        "1 1790035200.2 vfork() = 2",
        '2 1790035200.3 execve("/bin/cc", ["cc"], 0x1) = 0',
        '2 1790035200.4 openat(AT_FDCWD, "/no/app/a.c", O_RDONLY) = 3',
        '2 1790035200.5 openat(AT_FDCWD, "/no/include/a.h", O_RDONLY) = 3',
    ]
    report = analysed("\n".join([*lines, ""]).encode())
    assert [{row["name"]: row["requests"] for row in report[name]} for name in LISTS] == [
        {"/no/app": 3, None: 1},
        {"make": 2, "cc": 2},
        {"2026-09-21": 1, "2026-09-22": 3},
    ]
    plain = cli_json("analyze", trace_file("import-scipy"))
    assert plain["by_day"] == plain["by_command"] == [{"name": None, "requests": 683, "cost": 610}]
    costliest = plain["by_directory"][0]["name"]
    assert (
        costliest.endswith("site-packages/scipy"),
        costliest in cli("analyze", trace_file("import-scipy")).stdout,
    ) == (True, True)


def test_one_date_for_both_ends_is_that_day_and_two_dates_are_their_starts():
    text = at_work(5, 60, gap=9000)[0].text()
    day = next(row for row in analysed(text)["by_day"] if row["name"] == "2026-09-23")
    for until_ in ("2026-09-23", "2026-09-24"):
        assert analysed(text, "--since", "2026-09-23", "--until", until_)["by_day"] == [day]


def test_cost_over_time_tells_a_minute_from_two_days():
    assert "each bar is 1 second" in said(at_work(6, 8, gap=3)[0].text())
    log = Log()
    costs = [log.request(NOON + at, f"/top/{at}", None) for at in (0, 1, 2, 2 * 86400)]
    assert analysed(log.text())["over_time"] == {
        "since": NOON,
        "width": 3600,
        "cost": [sum(costs[:3]), *[0] * 47, costs[3]],
    }


def test_a_root_narrows_the_time_saved_the_commands_and_the_waste():
    text = at_work(7, 40, gap=100)[0].text()
    whole = analysed(text)
    for project, wasted in (("/top/web", 0), ("/top/data", whole["prefetch"]["wasted_bytes"])):
        part, (row,) = (
            analysed(text, "--root", project),
            [r for r in whole["by_project"] if r["name"] == project],
        )
        assert (part["requests"], part["benefit"]["seconds"]) == (row["requests"], row["seconds"])
        assert {each["directory"] for each in part["benefit"]["commands"]} == {project}
        assert (
            part["prefetch"]["wasted_bytes"] == sum(each["wasted_bytes"] for each in part["waste"]) == wasted
        )
        assert part["memory"]["needed"] < whole["memory"]["needed"]


def test_it_says_how_much_memory_was_needed_and_takes_a_budget():
    text = at_work(8, 20, gap=100)[0].text()
    answer = said(text, "--budget", "8M")
    assert (
        "Keeping every command ready took 90 MiB. The budget was 1 GiB. A budget of 8 MiB would not" in answer
    )
    assert "100% with 128 MiB to 1 GiB. k makes no difference." in answer
    assert 0 < analysed(text, "--budget", "8M")["memory"]["asked"]["ready"] <= 8 / 20
    assert "takes the log of a daemon" in cli("analyze", trace_file("import-scipy"), "--budget", "1G").stderr


def test_waste_is_put_down_to_its_command():
    log, _ = at_work(9, 20, gap=100)
    log.load(NOON + 9000, "make docs", "/top/my docs", 900 * MIB, 0)
    answer = said(log.text())
    assert "was not used: 900 MiB for `make docs` in my docs, " in answer
    assert "fsserverd forget --command 'make docs' '/top/my docs'" in answer


def test_a_long_command_that_overlaps_short_ones_keeps_the_time_saved_in_order():
    log = Log()
    costs = [log.request(NOON + at, f"/top/a/{at}", "/top/a") for at in (2, 11, 30)]
    log.command("short", "/top/a", NOON + 10, NOON + 12, 1)
    log.command("long", "/top/a", NOON + 1, NOON + 50, 2)
    report = analysed(log.text())
    assert [point["time"] - NOON for point in report["benefit"]["timeline"]] == [12, 50]
    assert figures(report["by_command"]) == {"long": (2, costs[0] + costs[2], 2), "short": (1, costs[1], 1)}


def test_a_real_log_agrees_with_a_query_of_its_lines(box):
    """The query goes by the paths alone, and not by the projects that the daemon logged."""
    box.own_disk_if_possible()
    projects = [box.root / name for name in ("app", "app-two")]
    readmes = [make_project(project) for project in projects]
    files = [make_files(project / "src/deep", 12) for project in projects]
    loose, pages = make_files(box.root / "notes"), box.evicted([readmes[0], *files[0]])
    daemon = box.start()
    for project, own in zip(projects, files, strict=True):
        teach(daemon, project, own)
    read(*loose)
    comes_back_to(readmes[0], pages, files[0])
    until(
        lambda: check(projects[0], files[0]) or time.sleep(1) or daemon.ask("status")["cache"]["used_bytes"]
    )
    daemon.stop()
    right = defaultdict(lambda: [0, 0])
    for event in daemon.events("request"):
        sums = right[
            next((str(each) for each in projects if f"{event['node']}/".startswith(f"{each}/")), None)
        ]
        sums[:] = sums[0] + event["count"], sums[1] + event["cost"]
    report = cli_json("analyze", box.state)
    assert {row["name"]: [row["requests"], row["cost"]] for row in report["by_project"]} == right
    assert figures(report["by_command"])["sh check.sh"][0] >= 24
    adds_up(report)
    loads = daemon.events("load")
    assert ("sh check.sh", str(projects[0])) in {(each["name"], each["directory"]) for each in loads}
    for key in ("loaded_bytes", "used_bytes"):
        assert sum(each[key] for each in loads) == daemon.events("account")[-1][key]
    daemon.cli("forget", "--command", "check")
    assert "check.sh" not in json.dumps(daemon.events())
