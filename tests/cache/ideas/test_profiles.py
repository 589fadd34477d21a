import pytest

from fsserverd.base.ranges import PAGE, READAHEAD
from fsserverd.cache import policy
from fsserverd.cache.profiles.extents import Extent, Extents
from fsserverd.cache.profiles.history import History, Needs, Snapshot, room_for
from fsserverd.cache.profiles.names import directory_of, name_of
from fsserverd.cache.profiles.profile import Profile, Use, home_of, is_sweep
from fsserverd.cache.profiles.shelf import Shelf

WEEK = policy.WEIGHT_HALF_LIFE


def names(directory, count):
    return [f"{directory}/{number}" for number in range(count)]


def profile(number, files, weight=1, seen=0, **more):
    return Profile(number, (), weight, seen, **more).with_files(dict.fromkeys(files, PAGE))


def history_of(*profiles):
    return History(Snapshot(profiles))


@pytest.mark.parametrize(
    ("files", "home"),
    [
        (["/p/a/x"], "/p/a"),
        ([*names("/p/b", 3), "/p/a/x"], "/p"),
        ([*names("/p/b", 4), "/p/a/x"], "/p/b"),
        ([*names("/p/b", 4), "/p/c/x"], "/p/b"),
        ([*names("/p/b", 7), "/p/a/x", "/p/c/x"], "/p/b"),
    ],
)
def test_a_home_holds_over_three_quarters_of_the_files(files, home):
    assert home_of(files) == home


@pytest.mark.parametrize(("listed", "others", "is_one"), [(256, 0, True), (255, 0, False), (300, 130, False)])
def test_a_sweep_takes_many_files_and_most_from_listed_directories(listed, others, is_one):
    assert is_sweep(["/a/", *names("/a", listed), *names("/b", others)]) == is_one


def test_weight_fades_and_loads_in_vain_make_a_run_less_likely():
    one = profile(1, ["/a"], weight=8, seen=WEEK, in_vain=3)
    assert [one.weight_at(now) for now in (0, WEEK, 3 * WEEK)] == [8, 8, 2]
    assert one.probability_at(2 * WEEK) == 0.5


def test_only_likely_files_are_needed_and_small_ones_are_worth_the_most():
    one = profile(1, []).with_uses(
        {"/a": Use(1, 30), "/b": Use(9, 29), "/c": Use(READAHEAD + 1), "/d": Use(0)}
    )
    needs = Needs.of(one.likely(), Extents())
    assert (needs.files, needs.bytes) == (("/a", "/c", "/d"), (PAGE, READAHEAD + PAGE, 0))
    assert needs.density == 5 * READAHEAD / needs.total
    assert history_of(one).worth(one) == needs.density / 2
    assert Needs.of([("/empty", 0)], Extents()).density == 0


@pytest.mark.parametrize(
    ("files", "directory", "name"),
    [
        (["/p/.git/index", *(f"/p/src/{n}/" for n in range(9))], "/p", "p: directories"),
        (["/p/a/", "/p/b/"], "/p", "p: directories"),
        (["/p/a.c", "/p/b.c", "/p/c.h", "/p/", "/p/x/", "/p/y/"], "/p", "p: .c files"),
        (["/a.c"], "/", "/: .c files"),
    ],
)
def test_a_nameless_profile_is_known_by_its_directory(files, directory, name):
    assert (directory_of(profile(1, files)), name_of(profile(1, files))) == (directory, name)


def test_directories_come_in_step_with_their_profiles_weights_and_listings_last():
    heavy = profile(1, ["/h/list/", *(f"/h/{n}/x" for n in range(4))], weight=3)
    light, walk = profile(2, ["/l/0/x", "/l/1/x"]), profile(3, ["/w/a/", "/w/b/"])
    assert Snapshot((light, walk, heavy)).directories() == [
        *("/h/0", "/h/1", "/h/2", "/h/3", "/l/0", "/l/1", "/h/list")
    ]


def test_all_ways_to_find_a_profile_follow_it_and_go_with_it():
    files = [*names("/app/lib", 40), "/app/one/x", "/app/one/", "/usr/lib/0"]
    one, twin = profile(7, files, name="make", project="/app"), profile(8, files[:9], seen=5)
    history = history_of(one, twin)

    def found():
        return (
            history.named("make", "/app"),
            history.profiles_with(files[0]),
            [number for number in range(40) if history.landmarks_named(str(number))],
            [each for each in ("/app/lib", "/app/one") if history.knows_a_program_in(each)],
            history.known_in("/app/one"),
        )

    assert (history.date, history.new_id(), history.new_id()) == (5, 9, 10)
    assert history.landmarks_named("0") == (files[0],) * 2
    assert found() == ([one], [one, twin], [*range(17), 32], ["/app/lib"], ["/app/one/x"])
    history.replace([one], [])
    assert found() == ([], [twin], [*range(9)], ["/app/lib"], [])
    history.replace([twin], [few := profile(8, files[:8], seen=6)])
    assert (found(), history.date) == (([], [few], [*range(8)], [], []), 6)


def test_needs_follow_sizes_extents_and_absent_files():
    history, large = history_of(profile(1, ["/p/a", "/p/b"])), 9 << 20

    def needed():
        needs = history.needs(history.profile(1))
        return dict(zip(needs.files, needs.bytes, strict=True))

    assert needed() == {"/p/a": PAGE, "/p/b": PAGE}
    history.replace((), [history.profile(1).with_files({"/p/a": large, "/p/b": PAGE})])
    assert needed() == {"/p/a": large, "/p/b": PAGE}
    before = history.snapshot()
    assert history.snapshot() is before
    history.learn_extent("/p/a", extent := Extent((large, 0), ((0, 2 * PAGE),), 1))
    assert (needed()["/p/a"], history.snapshot().extents) == (2 * PAGE, (("/p/a", extent),))
    history.relocated(1, {"/p/a": ("/p/c", 3 * PAGE)}, ["/p/b"])
    assert needed() == {"/p/c": 3 * PAGE}
    history.ran(history.profile(1))
    assert needed() == {"/p/c": 3 * PAGE, "/p/b": PAGE}
    history.loaded_in_vain(1)
    assert history.profile(1).in_vain == 1


def test_a_profile_is_present_while_its_home_is():
    history = history_of(one := profile(1, ["/p/a/x"]), other := profile(2, ["/p/ab/x"]))
    history.removed(["/p/a"])
    history.added(["/p/ab"])
    assert history.present() == [other]
    history.added(["/p/a"])
    assert history.present() == [one, other]
    history.removed(["/p"])
    history.ran(one)
    assert history.present() == [one]


def test_a_rename_moves_the_project_and_drops_what_is_then_not_allowed():
    history = history_of(
        profile(1, ["/old/a", "/old/private", "/usr/b"], name="make", project="/old"),
        profile(2, ["/usr/b"], name="cc", project="/old/private"),
        profile(3, ["/old/a"], name="cc", project="/other"),
    )
    history.renamed("/old", "/new", lambda path: "private" not in path)
    found = {each.project: each.files for each in history.present()}
    assert found == {"/new": ("/new/a", "/usr/b"), "/other": ("/old/a",)}


@pytest.mark.parametrize(
    "loser",
    [
        profile(2, [f"/walk/{n}/" for n in range(8)], seen=WEEK),
        profile(2, names("/gone", 8), seen=WEEK),
        profile(2, names("/older", 8), weight=2, seen=-WEEK),
        profile(2, names("/smaller", 3), weight=2),
    ],
    ids=["a walk", "no home", "older", "smaller"],
)
def test_the_least_useful_profile_makes_room_and_never_the_new_one(monkeypatch, loser):
    keeper, new = profile(1, names("/gone/too", 8), weight=2), profile(3, ["/new"], seen=-9 * WEEK)
    monkeypatch.setattr(policy, "HISTORY_ENTRIES", room_for(keeper) + room_for(loser))
    history = history_of(keeper, loser)
    history.removed(["/gone"])
    history.replace((), [new])
    assert history.snapshot().profiles == (keeper, new)


def test_the_shelf_keeps_the_most_used_of_what_is_outside_and_gives_it_back_whole(monkeypatch):
    extent = Extent((1, 1), (), 0)
    partly = profile(1, ["/in/a", "/out/a"])
    elsewhere = profile(2, ["/in/b"], weight=3, name="make", project="/out")
    light, heavy = profile(3, ["/out/c"]), profile(4, ["/out/d"], weight=2)
    monkeypatch.setattr(policy, "HISTORY_ENTRIES", 2 * room_for(heavy))
    extents = tuple((path, extent) for path in ("/in/a", "/out/a", "/out/c", "/out/d"))
    shelf = Shelf()
    here = shelf.put_away(Snapshot((partly, elsewhere, light, heavy), extents), lambda path: "/in/" in path)
    assert ([each.files for each in here.profiles], here.extents) == ([("/in/a",)], extents[:1])
    saved = shelf.added_to(here)
    assert (saved.profiles, shelf.added_to(here) is saved) == ((elsewhere, heavy, partly), True)
    assert sorted(dict(saved.extents)) == ["/in/a", "/out/a", "/out/d"]
    again = profile(1, ["/in/z"])
    assert shelf.added_to(Snapshot((again,))).profiles == (elsewhere, heavy, again)
