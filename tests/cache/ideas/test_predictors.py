import pytest

from fsserverd.base.ranges import PAGE, first
from fsserverd.cache import policy
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.execution import Execution
from fsserverd.cache.plan.predictors.by_name import ByName
from fsserverd.cache.plan.predictors.by_opens import MAX_RELOCATIONS, ByOpens
from fsserverd.cache.plan.predictors.by_siblings import LATEST_GROUPS, BySiblings
from fsserverd.cache.profiles.history import History, Snapshot
from fsserverd.cache.profiles.profile import Profile
from tests.cache.machine import MIB, toolchain_of


def profile(number, files, weight=1, size=PAGE, **more):
    return Profile(number, (), weight, 0, **more).with_files(dict.fromkeys(files, size))


def context_of(*profiles):
    return Context(History(Snapshot(profiles)), lambda path: "private" not in path, toolchain_of)


def predicted(streams):
    return [[want.path for want in stream.waiting] for stream in streams]


@pytest.mark.parametrize(
    ("name", "project", "opened", "expected"),
    [
        ("go test", "/top/a", [], [["/top/a/x"], ["/usr/test"], ["/venv/x"]]),
        ("go test", "/top/new", ["/top/new/x", "/usr/y"], [["/usr/test"], ["/venv/x"]]),
        ("go test", "/top/new", ["/usr/y", "/own-venv/y"], [["/usr/test"]]),
        ("go vet -x", "/top/new", ["/usr/y"], [["/usr/build"]]),
        ("go vet", "/top/new", [], []),
        ("gofmt", "/top/a", ["/usr/y"], []),
        ("", "/top/a", ["/usr/y"], []),
    ],
)
def test_a_name_predicts_its_own_profile_or_borrows_toolchains(name, project, opened, expected):
    context = context_of(
        profile(1, ["/usr/fmt"], name="go fmt", project="/top/a"),
        profile(2, ["/usr/build"], weight=5, name="go build", project="/top/b"),
        profile(3, ["/top/a/x", "/usr/test", "/venv/x"], name="go test", project="/top/a"),
        profile(4, ["/usr/nameless"]),
    )
    by_name = ByName(Execution(name, project, 0, dict.fromkeys(opened)), context)
    assert sorted(predicted(turn := by_name.streams())) == expected
    assert len(turn) < 2 or by_name.streams()[0] is not turn[0]


def test_during_a_command_only_the_start_of_a_vast_file_is_loaded_while_its_parts_are_unknown():
    context = context_of(profile(1, ["/top/a/x", "/top/a/y"], size=9 * MIB, name="ld", project="/top/a"))
    (by_opens := ByOpens(context)).opened("/top/a/x")
    for predictor in (ByName(Execution("ld", "/top/a", 0), context), by_opens):
        assert {want.ranges for want in predictor.streams()[0].waiting} == {first(policy.LARGE)}


def test_the_profile_with_most_matches_is_followed_from_the_first_and_then_round():
    one, other = ([f"/top/a/{name}" for name in names] for names in ("wxyz", "xq"))
    by_opens = ByOpens(context_of(profile(1, one), profile(2, other, weight=2), profile(3, ["/top/alone"])))
    assert [by_opens.opened(path) for path in ("/top/alone", "/top/new", one[1])] == [False, False, True]
    assert predicted(by_opens.streams()) == [other]
    by_opens.opened(one[2])
    assert predicted(by_opens.streams()) == [[*one[1:], one[0]], other]
    assert [stream.window / policy.FILES_PER_MATCH for stream in by_opens.streams()] == [2, 1]


@pytest.mark.parametrize(
    ("copies", "opened", "expected"),
    [
        (1, "/top/clone/lib/x", [["/top/clone/lib/x", "/top/clone/y"]]),
        (MAX_RELOCATIONS, "/top/clone/lib/x", [["/top/clone/lib/x", "/top/clone/y"]]),
        (MAX_RELOCATIONS + 1, "/top/clone/lib/x", []),
        (1, "/top/other/src/x", []),
    ],
)
def test_a_file_that_ends_like_a_known_one_predicts_that_profile_in_a_new_place(copies, opened, expected):
    files = ("lib/x", "y", "private")
    by_opens = ByOpens(context_of(*(profile(n + 1, [f"/top/{n}/{f}" for f in files]) for n in range(copies))))
    assert (by_opens.opened(opened), predicted(by_opens.streams())) == (bool(expected), expected)


@pytest.mark.parametrize(
    ("opened", "windows"),
    [
        (range(50, 59), [12, 24, 48, 96, 192, 384, 519, 520, 521]),
        ([50, *range(49, 34, -1)], [12, *[24] * 11, 26, 28, 30, 32]),
        ([50, 62, 49, 48, 47], [12, 24, 48, 96, 96]),
        ([50, 63, 49], [12, 24, 24]),
    ],
    ids=["all come true", "none does", "the last in the window does", "the next does not"],
)
def test_the_window_of_guesses_doubles_while_they_come_true(opened, windows):
    by_siblings, found = BySiblings(context_of(), "/top"), []
    files = [f"/top/{number:03}.py" for number in range(999)]
    for number in opened:
        by_siblings.opened(files[number])
        (group,) = by_siblings.groups()
        if not found:
            by_siblings.listed("/top", "py", dict.fromkeys([*files, "/top/private.py"], PAGE))
        found.append(group.stream.window)
    assert (found, predicted([group.stream])) == (windows, [files[51:] + files[:50]])


def test_guesses_are_made_where_files_were_opened_last():
    by_siblings = BySiblings(context_of(), "/top")
    for number in (*range(20), 15):
        by_siblings.opened(f"/top/{number}/x.py")
    found = [(group.directory, group.kind) for group in by_siblings.groups()]
    assert found == [(f"/top/{number}", "py") for number in (15, 19, 18, 17, 16, 14, 13, 12)][:LATEST_GROUPS]
