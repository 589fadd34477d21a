import random

import pytest

from fsserverd.base.ranges import PAGE, first, joined, without
from fsserverd.cache import policy
from fsserverd.cache.profiles import extents as module
from fsserverd.cache.profiles.extents import Extent, Extents

MIB = 1 << 20


def pages(*numbers):
    return tuple((number * PAGE, PAGE) for number in numbers)


@pytest.mark.parametrize(
    ("size", "known", "learnt", "wanted"),
    [
        (policy.LARGE, pages(5), 1, first(policy.LARGE)),
        (8 * MIB, pages(5), 1, pages(5)),
        (8 * MIB, pages(5), 0, first(8 * MIB)),
        (9 * MIB, pages(5), 0, pages(5)),
        (64 * MIB, (), 1, first(64 * MIB)),
        (65 * MIB, (), 1, first(policy.LARGE)),
    ],
)
def test_what_is_wanted_of_a_file_and_of_its_clone(size, known, learnt, wanted):
    extents = Extents([("/a/lib.so", Extent((size, 7), known, learnt))])
    assert [extents.wanted(path, size) for path in ("/a/lib.so", "/clone/lib.so")] == [wanted] * 2


def test_a_files_own_extent_comes_before_its_clones():
    extents = Extents((f"/{n}/lib.so", Extent((9 * MIB, 7), pages(n), 1)) for n in (1, 2))
    assert [extents.wanted(f"/{n}/lib.so", 9 * MIB) for n in (1, 2)] == [pages(1), pages(2)]


def test_measurements_add_up_and_say_whether_they_told_anything():
    extents = Extents()
    seen = [(pages(1), 0), (pages(1), 0), (pages(1), 5), (pages(3), 0), (pages(1), 4)]
    told = [extents.learn("/a", Extent((9 * MIB, 7), *each)) for each in seen]
    assert told == [True, False, True, True, False]
    assert extents.items() == (("/a", Extent((9 * MIB, 7), pages(1, 3), 5)),)


def test_too_many_ranges_in_a_file_are_joined_across_the_smallest_gaps(monkeypatch):
    monkeypatch.setattr(module, "MAX_RANGES_IN_A_FILE", 3)
    extents = Extents()
    extents.learn("/a", Extent((9 * MIB, 7), pages(0, 3, 7, 20), 1))
    assert extents.wanted("/a", 9 * MIB) == ((0, 4 * PAGE), *pages(7, 20))


def test_when_there_are_too_many_the_longest_unmeasured_goes(monkeypatch):
    monkeypatch.setattr(policy, "HISTORY_RANGES", 2 * (module.RANGES_PER_EXTENT + 2))
    extents = Extents()
    for path in ("/a", "/b", "/a", "/c"):
        extents.learn(path, Extent((9 * MIB, 7), pages(1, 3), 1))
    assert [path for path, _ in extents.items()] == ["/a", "/c"]
    assert extents.get("/clone/b", 9 * MIB) is None


@pytest.mark.parametrize(
    ("known", "size", "wanted"),
    [
        (first(98 * MIB), 98 * MIB + PAGE, first(98 * MIB + PAGE)),
        (first(98 * MIB), 300 * MIB, first(300 * MIB)),
        (((97 * MIB, MIB),), 99 * MIB, ((97 * MIB, 2 * MIB),)),
        (((0, MIB), (96 * MIB, MIB)), 90 * MIB, first(MIB)),
        (((90 * MIB, MIB),), 300 * MIB, first(policy.LARGE)),
    ],
)
def test_what_is_known_survives_a_change_of_size_that_leaves_it_much_the_same_file(known, size, wanted):
    assert Extents([("/db", Extent((98 * MIB, 7), known, 1))]).wanted("/db", size) == wanted


@pytest.mark.parametrize(
    ("modified", "found", "learnt", "wanted"),
    [
        (7, pages(1, 3, 5, 7, 9), 1, pages(1, 3, 5, 7, 9)),
        (8, pages(1, 3, 5, 7, 9), 1, pages(7, 9)),
        (8, pages(5, 7, 9), 0, pages(5, 7, 9)),
        (8, pages(1, 3, 5, 7), 1, pages(1, 3, 5, 7)),
        (8, (), 0, pages(1, 3, 5)),
    ],
    ids=["unchanged", "cached", "mapped", "grown", "nothing told"],
)
def test_ranges_follow_use_once_the_file_has_changed(modified, found, learnt, wanted):
    extents = Extents([("/a", Extent((9 * MIB, 7), pages(1, 3, 5), 1))])
    extents.learn("/a", Extent((9 * MIB, modified), found, learnt))
    assert extents.wanted("/a", 9 * MIB) == wanted


def test_taking_ranges_from_ranges_agrees_with_sets():
    rng = random.Random(0)
    for _ in range(300):
        one, other = (set(rng.sample(range(20), rng.randrange(20))) for _ in "ab")
        assert without(joined(pages(*one)), joined(pages(*other))) == joined(pages(*one - other))
