"""`--granularity project`, in the daemon and in the analysis."""

import itertools
import shutil

import pytest

from fsserverd import KServer
from tests.harness import cli_json, make_files, make_project, read, refusal, teach

BY_PROJECT = ("--granularity", "project")


def slots(daemon):
    return sorted(each["project"] for each in daemon.settled()["servers"])


@pytest.mark.parametrize("lca", ["lcp", "inode", "quantum"])
def test_an_open_is_a_request_for_its_project_or_else_its_directory(box, lca):
    make_project(app := box.root / "app"), make_project(inner := app / "packages/web")
    make_project(app / "node_modules/a")
    opened = {app / "src/deep": app, app / "node_modules/a/lib": app, inner / "src": inner}
    opened[box.root / "notes/old"] = box.root / "notes/old"
    files = [make_files(directory)[0] for directory in opened]
    daemon = box.start(*BY_PROJECT, "--lca", lca, "-k", "2")
    read(*files)
    daemon.until(lambda status: status["requests"] == len(files))
    requested = [each["node"] for each in daemon.events("request") for _ in range(each["count"])]
    assert requested == list(map(str, opened.values()))
    assert daemon.audit()["ok"]


def test_a_slot_keeps_its_project_until_its_server_is_needed_and_through_a_rename_and_a_restart(box):
    projects = [box.root / name for name in "abc"]
    files = [make_project(project) and make_files(project / "src/deep", 10) for project in projects]
    daemon = box.start(*BY_PROJECT, "-k", "3")
    for project, own in [*zip(projects, files, strict=True)] * 2:
        teach(daemon, project, own)
    assert slots(daemon) == list(map(str, projects))
    rows = [line.split()[1:] for line in daemon.cli("status").stdout.splitlines() if "KiB  sh check" in line]
    assert sorted(rows) == [[name, "164", "KiB", "sh", "check.sh"] for name in "abc"]
    projects[0] = projects[0].rename(box.root / "a2")
    read(projects[0] / "src/deep" / files[0][0].name)
    assert slots(daemon) == list(map(str, projects))
    assert daemon.events("request")[-1]["node"] == str(projects[0])
    daemon.stop()
    daemon = box.start(*BY_PROJECT, "-k", "3")
    assert slots(daemon) == list(map(str, projects))
    shutil.rmtree(projects[1])
    daemon.until(lambda status: str(projects[1]) not in [each["project"] for each in status["servers"]])


def cost_of(requests, k, root):
    engine = KServer(k, root=str(root))
    return sum(engine.request(str(node)).cost for node in requests)


@pytest.mark.parametrize("logged", ["directory", "file"])
def test_a_finer_log_is_served_again_by_project(box, logged):
    projects = [box.root / name for name in ("a", "b", "work/c")]
    files = {project: make_project(project) and make_files(project / "src/deep")[0] for project in projects}
    daemon = box.start("--granularity", logged, "-k", "2", "--mode", "observe")
    for project in (order := projects * 3):
        read(files[project]), daemon.settled()  # or the kernel would merge equal events
    daemon.stop()
    expected = (len(order), cost_of(order, 2, box.root))
    again = box.path / "again.jsonl"
    for words in (["analyze", box.state], ["replay", box.state, "--log", again], ["analyze", again]):
        found = cli_json(*words, *BY_PROJECT)
        assert (found["requests"], found["cost"]) == expected
    assert found["as_logged"]
    assert "records projects, not directories" in refusal("analyze", again, "--granularity", "directory")


def test_a_trace_from_another_machine_shows_its_projects_by_the_markers_that_it_names(box):
    opens = {"/far/a/src/x.c": "/far/a", "/far/b/lib/y.js": "/far/b", "/far/c/d/z": "/far/c/d"}
    opens |= {"/far/a/.git/HEAD": "/far/a", "/far/b/package.json": "/far/b"}
    (trace := box.path / "trace").write_text("\n".join(opens))
    cli_json("replay", trace, *BY_PROJECT, "--log", log := box.path / "log")
    nodes = [
        line.split('"node":')[1].split('"')[1] for line in log.read_text().splitlines() if '"node"' in line
    ]
    assert nodes == [node for node, _ in itertools.groupby(opens.values())]
