import pytest

from fsserverd.base import paths
from fsserverd.base.projects import Projects
from fsserverd.cache import policy
from fsserverd.cache.plan.executions import Executions
from fsserverd.cache.profiles.history import History, Snapshot
from fsserverd.cache.profiles.profile import Profile
from fsserverd.schema.sightings import Look, Sighting

MAKE, TEST = Sighting(1, "make", "/a", 10), Sighting(2, "pytest", "/b", 11)


class Desk(Executions):
    def __init__(self, *profiles):
        super().__init__(History(Snapshot(profiles)), Projects("/", ["/a", "/a/inner", "/b", "/c"]))

    def look(self, now, *running):
        return self.seen(Look(now, running))

    def open(self, now, path):
        return self.opened(now, paths.parent(path), path)


def idle(sighting):
    return sighting._replace(working=False)


@pytest.mark.parametrize(
    ("running", "path", "owner"),
    [
        ([idle(MAKE), TEST], "/a/x", ("make", "/a")),
        ([MAKE, TEST], "/loose/x", ("pytest", "/b")),
        ([MAKE, idle(TEST)], "/loose/x", ("make", "/a")),
        ([MAKE, TEST], "/c/x", ("", "/c")),
        ([idle(MAKE)], "/c/x", ("", "/c")),
        ([MAKE, TEST._replace(project="/a")], "/a/x", ("pytest", "/a")),
        ([MAKE, idle(TEST)._replace(project="/a")], "/a/x", ("make", "/a")),
        (
            [idle(MAKE)._replace(project="/a/inner"), TEST._replace(project="/a")],
            "/a/inner/x",
            ("make", "/a/inner"),
        ),
    ],
)
def test_an_open_belongs_to_its_projects_command_or_else_to_the_youngest_at_work(running, path, owner):
    desk = Desk()
    for now in (12, 13):
        desk.look(now, *running)
    execution = desk.open(13, path)
    assert ((execution.name, execution.project), execution.files) == (owner, {path: 13})


@pytest.mark.parametrize(("running", "owner"), [([MAKE, idle(TEST)], 0), ([idle(MAKE), idle(TEST)], 1)])
def test_a_toolchains_open_belongs_to_an_idle_command_if_none_is_at_work(running, owner):
    desk = Desk()
    executions = desk.look(12, *running)
    desk.look(13, *running)
    desk.opened_in_toolchains(13, ["/usr/x"])
    assert (executions[owner].files, executions[1 - owner].files) == ({"/usr/x": 13}, {})


def test_news_of_an_open_may_come_just_after_the_exit_but_a_live_command_comes_first():
    desk = Desk()
    desk.look(12, MAKE, TEST)
    desk.look(12.1, MAKE)
    assert [desk.open(12.2, path).name for path in ("/b/x", "/loose/x")] == ["pytest", "make"]
    desk.look(12.25)
    assert [desk.open(now, "/loose/y").name for now in (12.25 + policy.EVENT_LAG, 12.4)] == ["make", ""]


def test_a_command_that_starts_again_at_once_keeps_its_execution():
    desk = Desk()
    (first,) = desk.look(10, MAKE)
    desk.look(11)
    assert (first.exited, first.ends_at, first.seen_twice) == (11, 11 + policy.RESTART_WINDOW, False)
    assert desk.look(11.1, MAKE._replace(id=7, project="/b")) != [first]
    assert desk.look(11.2, MAKE._replace(id=8)) == [first]
    desk.look(11.3, MAKE._replace(id=8))
    assert (first.times, first.exited, first.seen_twice) == (2, None, True)
    assert (desk.open(12, "/c/x").name, first.unconfirmed) == ("", {"/c/x"})


def test_a_known_command_is_sure_only_of_the_other_projects_files_that_it_has_read_before():
    desk = Desk(Profile(1, ("/c/known",), 1, 0, (1,), name="make", project="/a"))
    (make,) = desk.look(10, MAKE)
    assert [desk.open(10, path).name for path in ("/c/known", "/c/new")] == ["make", ""]
    assert (make.files, make.unconfirmed) == ({"/c/known": 10, "/c/new": 10}, {"/c/new"})


def test_a_command_takes_over_the_opens_since_it_began_but_not_another_projects_log():
    desk = Desk()
    for now, path in ((6, "/c/old"), (9, "/c/log"), (9, "/a/before"), (10, "/a/x"), (10.1, "/c/log")):
        nameless = desk.open(now, path)
    desk.open(10.1, "/c/old"), desk.open(10.1, "/c/new"), desk.opened_in_toolchains(10.2, ["/usr/x"])
    (make,) = desk.look(10.3, MAKE)
    assert make.files == {"/a/x": 10, "/c/old": 10.1, "/c/new": 10.1, "/usr/x": 10.2}
    assert list(nameless.files) == ["/c/old", "/c/log", "/c/new"]
    assert make.unconfirmed == {"/c/old", "/c/new"}
    desk.open(20, "/a/before")
    assert make.worked_at == 10.3
    desk.open(21, "/a/y"), desk.open(22, "/a/y")
    assert (make.worked_at, make.last_new) == (21, 21)


@pytest.mark.parametrize("has_exited", [False, True])
def test_what_either_of_two_commands_may_have_opened_is_kept_by_both_while_both_run(has_exited):
    desk = Desk()
    (make,) = desk.look(10.9, MAKE)
    for path in ("/a/x", "/b/x", "/loose/x"):
        desk.open(11, path)
    (test,) = desk.look(11.1, *[MAKE] * (not has_exited), TEST)
    assert list(make.files) == (["/a/x"] if has_exited else ["/a/x", "/loose/x"])
    assert list(test.files) == ["/b/x", "/loose/x"]


def test_a_sighting_brings_the_name_the_waits_and_the_mapped_files():
    desk = Desk()
    (make,) = desk.look(10, MAKE)
    assert not make.cold
    desk.look(12, idle(MAKE)._replace(name="cc", waiting=True, files={"/usr/a": ((0, 1),), "/usr/b": ()}))
    assert (make.name, make.worked_at, make.waited_at) == ("cc", 12, 12)
    assert (make.files, make.mapped) == ({"/usr/a": 12, "/usr/b": 12}, {"/usr/a": ((0, 1),), "/usr/b": ()})
