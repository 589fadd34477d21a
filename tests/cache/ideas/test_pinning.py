from fsserverd.base.ranges import PAGE, first
from fsserverd.cache import policy
from fsserverd.cache.jobs import Pinned, Want
from fsserverd.cache.plan.pinning import Pinning


def wants(*files, size=PAGE):
    return [Want(path, first(size)) for path in files]


def settle(pins, refused=(), meanwhile=lambda: None):
    """Do all of its jobs. Returns the files that it tried to lock."""
    tried = []
    while job := pins.next_job(may_lock=True):
        assert len(job.wants) <= policy.JOB_FILES
        assert pins.next_job(may_lock=True) is None
        meanwhile()
        tried += [want.path for want in job.wants]
        locked = {path: parts for path, parts in job.wants if path not in refused}
        pins.done(Pinned(job, [], locked, dict.fromkeys(refused, "too many")))
    return tried


def pinned(*files):
    pins = Pinning()
    pins.follow(wants(*files))
    settle(pins)
    return pins


def test_only_what_has_changed_is_locked_again_and_never_a_listing():
    pins = pinned("/same", "/grown", "/gone", "/listing/")
    pins.follow(wants("/same", "/new") + wants("/grown", size=2 * PAGE))
    assert (settle(pins), pins.bytes, pins.holds("/gone")) == (["/new", "/grown"], 4 * PAGE, False)


def test_a_refused_file_is_tried_again_only_once_something_is_unlocked():
    pins = Pinning()
    for files, tried in (("ab", "ab"), ("ab", ""), ("bc", "bc"), ("bc", "")):
        pins.follow(wants(*files))
        assert (settle(pins, refused="b"), pins.refusals) == (list(tried), {"b": "too many"})
    pins.follow(wants("c"))
    assert pins.refusals == {}


def test_a_file_that_is_written_while_it_is_being_locked_is_let_go():
    pins = Pinning()
    pins.follow(wants("/a", "/b"))
    settle(pins, meanwhile=lambda: pins.release(["/a"]))
    assert (pins.holds("/a"), pins.holds("/b"), pins.bytes) == (False, True, PAGE)


def test_pins_follow_a_rename_and_what_it_replaces_is_let_go():
    pins = pinned("/old/a", "/new/b", "/newer/c")
    pins.follow(wants("/old/a", "/new/b", "/newer/c", "/old/waiting", "/new/waiting too"))
    pins.renamed("/old", "/new")
    assert pins.next_job(may_lock=False).wants == []
    assert list(map(pins.holds, ("/old/a", "/new/a", "/new/b", "/newer/c"))) == [False, True, False, True]
    pins = Pinning()
    pins.follow(wants("/old/a", "/new/b"))
    pins.renamed("/old", "/new")
    assert (pins.next_job(may_lock=False), settle(pins)) == (None, ["/new/a"])
