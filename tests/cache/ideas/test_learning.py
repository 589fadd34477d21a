import pytest

from fsserverd.base.ranges import PAGE
from fsserverd.cache import policy
from fsserverd.cache.profiles.history import History, Snapshot
from fsserverd.cache.profiles.learning import learn
from fsserverd.cache.profiles.observation import Observation

HOUR = 3600
OWN, OTHER, TOOL = ([f"{place}/{n}" for n in range(100)] for place in ("/app/a", "/app/b", "/usr"))


class Learning:
    def __init__(self, *commands, name="make"):
        self.history, self.date = History(Snapshot()), 0
        for files in commands:
            self.run(files, name)

    def run(self, files, name="make", after=HOUR, **more):
        self.date += after
        return learn(self.history, Observation(name, "/app", self.date, dict.fromkeys(files, PAGE), **more))


def probabilities(profile, *files):
    return [use and use.probability for use in map(profile.uses().get, files)]


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ([OWN], [50, 50]),
        ([OWN] * 3, [88, 88]),
        ([OWN, OWN[:80]], [75, 47]),
        ([OWN, OWN[:91] + OTHER[:9]], [75, 47]),
        ([OWN, OWN[:90] + OTHER[:10]], [75, 25]),
        ([OWN, *(OWN[:90] + OTHER[n : n + 10] for n in (0, 10, 20))], [94, None]),
    ],
)
def test_probabilities_move_half_way_unless_the_command_only_read_less(runs, expected):
    (profile,) = Learning(*runs).history.present()
    assert probabilities(profile, OWN[0], OWN[-1]) == expected


def test_a_run_that_leaves_much_unread_is_another_variant_and_the_first_forgets_nothing():
    whole, part = sorted(Learning(OWN, OWN[:79]).history.present(), key=lambda each: each.id)
    assert (probabilities(whole, OWN[0], OWN[-1]), part.files) == ([50, 50], tuple(OWN[:79]))


def test_a_file_that_has_gone_is_forgotten_at_once_and_runs_are_counted():
    learning = Learning(OWN)
    learning.history.loaded_in_vain(1)
    (profile,) = learning.run(OWN[2:], after=policy.WEIGHT_HALF_LIFE, gone=OWN[:1], times=3)
    assert (profile.files, set(profile.sizes)) == (tuple(OWN[1:]), {PAGE})
    assert (profile.weight, profile.seen, profile.times, profile.in_vain) == (1.5, learning.date, 4, 0)


@pytest.mark.parametrize(
    ("again", "first"),
    [(OWN[::-1], OWN[0]), ([OTHER[0], *OWN[:80]], OTHER[0]), ([*OTHER[:30], *OWN[:60]], OWN[0])],
    ids=["the same files", "changed and nearly whole", "changed and partial"],
)
def test_the_order_changes_only_with_a_run_that_is_both_different_and_nearly_whole(again, first):
    assert Learning(OWN, again).history.present()[0].files[0] == first


@pytest.mark.parametrize(
    ("runs", "how", "expected"),
    [
        (2, {"after": policy.POLLING_INTERVAL}, 50),
        (2, {"after": 1}, 25),
        (1, {"after": 1}, 50),
        (1, {"glimpsed": True}, 25),
        (1, {"glimpsed": True, "mapped": TOOL}, 75),
        (1, {"unconfirmed": TOOL}, 25),
    ],
)
def test_what_may_be_another_programs_open_counts_half(runs, how, expected):
    (profile,) = Learning(*[[*OWN, TOOL[1]]] * runs).run([*OWN, OTHER[0], *TOOL[:2]], **how)
    assert probabilities(profile, TOOL[0], OTHER[0]) == [expected, 50]


@pytest.mark.parametrize(
    ("known", "files", "takes_over"),
    [
        (OWN, OWN[:70] + TOOL, True),
        (OWN, OWN[:69], False),
        (OWN[:9], OWN[:9], True),
        (OWN[:8], OWN[:8], False),
        (OWN[:70], OWN, False),
        (OWN[:71], OWN, True),
    ],
)
def test_a_command_takes_over_a_nameless_profile_of_much_the_same_files(known, files, takes_over):
    (profile,) = Learning(known, name="").run(files)
    assert (profile.name, profile.project, profile.times) == ("make", "/app", 1 + takes_over)


@pytest.mark.parametrize(
    ("known", "name", "files", "runs_of"),
    [
        (OWN[:70], "", OWN, [(1, 100)]),
        (OWN[:69], "", OWN[:69] + OTHER[:31], [(1, 69), (2, 31)]),
        (OWN[:9], "", OWN[:9] + OTHER[:91], [(2, 91), (1, 9)]),
        (OWN[:8], "", OWN[:8] + OTHER[:92], [(2, 100)]),
        (OWN[:9] + TOOL, "make", OWN[:9], [(1, 109)]),
        (OWN[:8] + TOOL, "make", OWN[:8], [(2, 8)]),
        (OWN[:50], "", OWN[49:85], [(1, 85)]),
        (OWN[:50], "", OWN[49:84], [(2, 35)]),
        (OWN[:50], "make", OWN[49:99], [(2, 50)]),
        (OWN[:50], "", OWN[49:64] + OTHER[:35], [(1, 99)]),
        (OWN[:50], "", OWN[49:63] + OTHER[:36], [(2, 50)]),
        ([*OWN[:20], *(f"{each}/" for each in OWN[:20])], "", [f"{each}/" for each in OWN[:20]], [(2, 20)]),
    ],
)
def test_a_nameless_command_repeats_what_is_mostly_there_or_much_alike(known, name, files, runs_of):
    profiles = Learning(known, name=name).run(files, "")
    assert [(each.id, len(each.files)) for each in profiles] == runs_of
    assert {each.project for each in profiles} == {"/app"}


def test_a_command_does_not_take_over_a_profile_by_opens_that_may_be_anothers():
    learning = Learning(OTHER, name="")
    (profile,) = learning.run(OWN + OTHER, unconfirmed=set(OTHER))
    assert ([path for path, _ in profile.likely()], len(learning.history.present())) == (OWN, 2)


def test_a_nameless_run_says_nothing_of_a_commands_toolchain_or_order():
    (profile,) = Learning(TOOL[:5] + OWN).run([OTHER[0], *OWN[1:]], "")
    assert (probabilities(profile, TOOL[0], OWN[0]), profile.files[0]) == ([50, 47], TOOL[0])


@pytest.mark.parametrize(
    ("name", "after", "is_habit"), [("", 1, False), ("", policy.SWEEP_INTERVAL, True), ("rg", 1, True)]
)
def test_searches_in_a_row_are_no_habit(name, after, is_habit):
    sweep = ["/app/", *(f"/app/{n}" for n in range(300))]
    assert Learning(sweep, name=name).run(sweep, name, after)[0].is_habit == is_habit
