import pytest

from fsserverd.base import ranges
from fsserverd.base.ranges import PAGE
from fsserverd.cache.accounts.benefit import Gain
from fsserverd.cache.accounts.tally import WAITED, Accounts, Period
from fsserverd.cache.jobs import Fetched, Want
from fsserverd.cache.profiles.names import name_of
from fsserverd.cache.profiles.profile import Profile
from tests.cache.machine import TOP, Machine


def fetched(inode, size=PAGE, **more):
    return Fetched(Want(f"/f{inode}", ranges.first(size)), (1, inode), size, **more)


def test_the_seconds_are_the_reads_spared_times_a_quick_read():
    accounts = Accounts()
    for inode, took in enumerate([0.05, 0.002, 0.002, 0.03]):
        accounts.load(fetched(inode, read_took=took))
    accounts.load(fetched(7, 3 * ranges.READAHEAD, lookups=1))
    assert accounts.use([(1, 0), (1, 7), (1, 99)]) == Gain(
        2, PAGE + 3 * ranges.READAHEAD, round(WAITED * 5 * 0.002, 4)
    )


def test_a_quick_system_disk_says_nothing_of_how_long_a_read_takes_on_the_projects():
    accounts = Accounts()
    for inode in range(8):
        accounts.load(fetched(inode, read_took=0.0001))
    accounts.load(fetched(0, read_took=0.002)._replace(identity=(2, 0)))
    assert [accounts.seconds_for_a_read(device) for device in (1, 2, 3)] == [0.0001, 0.002, 0]
    assert accounts.use([(1, 0), (2, 0)]).seconds == round(WAITED * 0.0021, 4)


def test_what_was_evicted_before_its_use_saved_nothing():
    accounts = Accounts()
    for inode in (1, 2, 3, 2):
        accounts.load(fetched(inode))
    assert [accounts.use([(1, inode)]).files for inode in (1, 2, 3)] == [0, 1, 1]


@pytest.mark.parametrize(("began", "loaded", "used"), [(0.5, 2, 2), (1.5, 3, 1)], ids=["at once", "in turn"])
def test_a_page_that_two_jobs_at_once_found_missing_was_read_once_and_not_evicted(began, loaded, used):
    accounts = Accounts()
    for inode, period in ((1, Period(0, 1)), (2, Period(0, 1)), (2, Period(began, 2))):
        accounts.load(fetched(inode, PAGE), period=period)
    assert (accounts.loaded, accounts.use([(1, 1), (1, 2)]).files) == (loaded * PAGE, used)


def test_a_large_file_that_is_loaded_again_in_pieces_takes_no_credit_from_the_files_just_before_it():
    accounts = Accounts()
    pieces = [Fetched(Want("/big", ((at * PAGE, 2 * PAGE),)), (1, 9), 2 * PAGE) for at in (0, 3, 6)]
    for file in (*pieces, fetched(1), fetched(2), *pieces):
        accounts.load(file)
    assert accounts.use([(1, 1), (1, 2), (1, 9)])[:2] == (3, 8 * PAGE)


def test_guesses_made_while_a_new_command_runs_count_as_used_but_claim_no_time():
    machine = Machine()
    machine.accounts.load(fetched(0, read_took=0.001)._replace(identity=(0, 0)))
    files = machine.make("app", 40)
    machine.run(files, pace=0.003)
    machine.evict()
    machine.run(files)
    new, known = (command.gain for command in machine.accounts.benefit.recent)
    assert (new.files, new.seconds, known.files, known.seconds) == (39, 0, 39, round(WAITED * 0.039, 4))


def test_a_command_that_pauses_is_listed_once_with_all_that_it_gained():
    machine = Machine()
    first, second = machine.make("app/a", 20), machine.make("app/b", 20)
    for _ in range(2):
        machine.evict()
        number = machine.begin("pytest", "app")
        machine.run(first, rest=1)
        machine.look()
        machine.run(second, rest=0)
        machine.exit(number)
        machine.wait(5)
    earlier, later = machine.accounts.benefit.recent
    assert (later.name, later.directory, later.times, later.size) == (
        "pytest",
        f"{TOP}/app",
        2,
        40 * PAGE,
    )
    assert later.gain.files == 39
    assert machine.accounts.benefit.gain == earlier.gain.plus(later.gain)


@pytest.mark.parametrize(
    ("files", "name"),
    [
        ({"ml/lib/x.pyc": 30, "ml/other/x.so": 15}, "ml: .pyc files"),
        ({"repo/.git/x": 3, "repo/web/vendor/jquery/x/": 50}, "repo: directories"),
        ({"tool/x": 9}, "tool: files"),
    ],
)
def test_a_nameless_run_is_described_by_what_it_opens(files, name):
    paths = [f"/src/{path}".replace("/x", f"/x{n}") for path, count in files.items() for n in range(count)]
    assert name_of(Profile(1, tuple(paths), 1, 0)) == name
