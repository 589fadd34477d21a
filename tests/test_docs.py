"""The manual is held to the product."""

import doctest
import json
import os
import re
import shutil
import typing
from pathlib import Path

import pytest

from benchmarks import pages
from fsserverd.cli.app import COMMANDS
from fsserverd.config.home import PERSONAL
from fsserverd.config.scope import SECRETS
from fsserverd.schema.problems import Kind
from tests.analysis.logs import at_work
from tests.harness import COMMAND, cli_json, read, run, spawn, until

TOP = Path(__file__).parent.parent
DOCS = [TOP / "README.md", *sorted((TOP / "docs").glob("*.md"))]


def test_the_readmes_commands_work(box):
    """`.ci/run` runs the one that installs and tests. Here the installation is the one under test."""
    set_up_and_run, _, using, _ = re.findall(r"(?s)```sh\n(.*?)```", (TOP / "README.md").read_text())
    shutil.copy(TOP / "README.md", box.root)
    (box.root / ".venv").symlink_to(Path(COMMAND).parent.parent)
    (box.path / "systemctl").symlink_to(shutil.which("false"))  # never the real service manager
    options = {
        "cwd": box.root,
        "env": os.environ | {"PATH": f"{box.path}:{box.root}/.venv/bin:/usr/bin:/bin"},
    }
    box.reap(spawn(["sh", "-c", "exec " + set_up_and_run.split("&&")[-1]], **options))
    until(lambda: run([COMMAND, "status"]).stdout.startswith("running"))
    read(box.root / "README.md")
    for line in using.splitlines():
        done = run(["sh", "-c", line], **options)
        assert done.returncode == 0, (line, done.stderr)
    assert (box.root / "report.html").exists()


def test_the_api_examples_run():
    results = doctest.testfile(str(TOP / "docs/api.md"), module_relative=False)
    assert (results.failed, results.attempted > 5) == (0, True)


@pytest.mark.parametrize("page", pages.PAGES, ids=lambda page: page.name)
def test_the_figures_are_those_that_the_benchmarks_saved(page):
    assert "<!-- end -->" in page.read_text()
    assert pages.filled(page.read_text()) == page.read_text()


def test_every_link_leads_somewhere():
    links = [
        page.parent / target
        for page in DOCS
        for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text())
    ]
    assert [link for link in links if not link.exists()] == []
    for page in DOCS:
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#([^)]+)", page.read_text()):
            headings = re.findall(r"(?m)^#+ (.*)", (page.parent / (target or page.name)).read_text())
            assert anchor in [re.sub(r"[^\w-]", "", each.lower().replace(" ", "-")) for each in headings], (
                page
            )
    assert set(DOCS[1:]) <= set(links)


def test_every_place_that_is_left_alone_is_in_the_manual():
    text = (TOP / "docs/settings.md").read_text()
    assert [name for name in (*SECRETS, *PERSONAL) if f"`{name}`" not in text] == []


def test_every_command_is_in_the_manual():
    text = (TOP / "docs/commands.md").read_text()
    assert [name for name in COMMANDS if f"`{name}" not in text] == []


def test_every_message_in_troubleshooting_is_one_that_the_program_prints():
    source = "".join(file.read_text() for file in (TOP / "fsserverd").rglob("*.py"))
    cells = re.findall(r"(?m)^\| (`.*?`) \|", (TOP / "docs/troubleshooting.md").read_text())
    messages = [message for cell in cells for message in re.findall("`(.*?)`", cell)]
    assert len(messages) > 25
    assert [message for message in messages if message not in source] == []


def test_every_kind_of_problem_is_in_troubleshooting():
    text = (TOP / "docs/troubleshooting.md").read_text()
    assert [kind for kind in typing.get_args(Kind) if f"`{kind}`" not in text] == []


def test_every_function_in_the_table_of_algorithms_exists():
    named = re.findall(r"`([\w/]+\.py)`: `([\w.]+)`", (TOP / "docs/paper.md").read_text())
    assert len(named) > 12
    for file, name in named:
        assert f"def {name.rpartition('.')[2]}(" in (TOP / "fsserverd" / file).read_text()


def test_the_recipes_for_a_fresh_machine_work(box):
    """Each line's command is run by itself, with no container around it."""
    recipes = (TOP / "docs/fresh.md").read_text().partition("\n## ")[0]
    blocks = re.findall(r"(?s)```\w+\n(.*?)```", recipes)
    lines = re.findall(r'fsserverd \w[^\n#"]*', "".join(blocks))
    (box.root / "test_it.py").write_text("def test_it(): assert __name__\n")
    environment = os.environ | {"PATH": f"{Path(COMMAND).parent}:/usr/bin:/bin"}
    assert len(lines) == 6
    for line in lines:
        done = run(["sh", "-c", line], cwd=box.root, env=environment)
        assert (done.returncode, "1 passed" in done.stdout) == (0, "pytest" in line), (line, done.stderr)


@pytest.mark.skipif(not shutil.which("jq"), reason="it needs jq")
def test_the_queries_of_the_log_agree_with_the_report(tmp_path):
    (tmp_path / "events.jsonl").write_bytes(at_work(1, 30, gap=9000)[0].text())
    (block,) = re.findall(r"(?s)```sh\n(.*?)```", (TOP / "docs/analysis.md").read_text())
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": f"{Path(COMMAND).parent}:/usr/bin:/bin"}}
    lines = (line for line in block.splitlines() if line[0] != "#")
    projects, best, hours, days = (run(["sh", "-c", line], **options).stdout for line in lines)
    report = cli_json("analyze", tmp_path)
    assert {each["project"]: each["cost"] for each in json.loads(projects)} == {
        row["name"]: row["cost"] for row in report["by_project"]
    }
    assert json.loads(best.splitlines()[0])["seconds"] == max(
        each["seconds"] for each in report["benefit"]["timeline"]
    )
    assert (sum(json.loads(hours).values()), len(days.splitlines())) == (
        report["requests"],
        len(report["by_day"]),
    )
