import pytest

from fsserverd.base.ranges import PAGE, first
from fsserverd.cache.jobs import Want
from fsserverd.cache.plan.slots import Servers, Slots, rank
from fsserverd.cache.profiles.history import History, Snapshot
from fsserverd.cache.profiles.profile import Profile


def profile(number, project, files="x", weight=2, size=PAGE, name="make", **more):
    sizes = {f"{project}/{each}": size for each in files.split()}
    return Profile(number, (), weight, 0, name=name, project=project, **more).with_files(sizes)


def ranked(profiles, positions=("/",), arrival=None):
    history = History(Snapshot(tuple(profiles)))
    return history, rank(history, Servers(positions), arrival, lambda directory: directory)


@pytest.mark.parametrize(("path", "order"), [("/a/b/c/x", [2, 0, 1]), ("/a/x", [1, 0, 2]), ("/z", [0, 1, 2])])
def test_the_server_nearest_to_an_arrival_is_the_latest(path, order):
    servers = Servers(["/y", "/a/b", "/a/b/c"])
    servers.arrived(path)
    assert servers.latest_first == order


def test_the_room_goes_to_the_arrival_then_the_servers_projects_then_the_nearest():
    profiles = [
        profile(1, "/repo/web", size=99 * PAGE),
        profile(2, "/repo/web", "y", weight=1),
        profile(3, "/repo", weight=99),
        profile(4, "/s", size=9 * PAGE),
        profile(5, "/work/deep/app", "small"),
        profile(6, "/work/deep/app", "large", size=9 * PAGE),
        profile(7, "/work/deep/next", weight=1),
        profile(8, "/work/far"),
        profile(9, "/zoo", weight=99),
    ]
    _, found = ranked(profiles[::-1], ["/s/lib", "/work/deep/app/lib"], "/repo/web")
    assert [(each.profile, each.slot) for each in found] == list(enumerate([0, 0, 0, 0, 1, 1, 1, 1, 0], 1))


@pytest.mark.parametrize(("arrival", "kept"), [(None, []), ("/a", [1])])
def test_one_walk_is_kept_only_for_an_arrival_and_what_is_worth_little_never(arrival, kept):
    profiles = [profile(1, "/a", "b/ c/", weight=1), profile(2, "/a", size=8 << 20, in_vain=9)]
    assert [each.profile for each in ranked(profiles, arrival=arrival)[1]] == kept


def test_the_room_is_divided_in_order_and_a_file_counts_once():
    profiles = [profile(n, "/a", files, 9 - n, 2 * PAGE) for n, files in enumerate(["x d/", "x y z", "w"], 1)]
    slots = Slots(*ranked(profiles), 7 * PAGE + 1, None)
    figures = [(a.count, a.files, a.bytes / PAGE, a.fits_from / PAGE) for a in slots.allocations.values()]
    assert figures == [(2, 1, 4, 4), (3, 2, 3, 10), (0, 0, 0, 12)]
    assert (slots.files, slots.bytes) == ({0: 3}, {0: 7 * PAGE})
    kept = [Want("/a/z", first(PAGE)), Want("/a/x", first(2 * PAGE))]
    assert list(slots.wants_among(["/a/w", "/a/z", "/a/x"])) == kept
