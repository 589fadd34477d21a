from fsserverd.base.ranges import PAGE, READAHEAD, first
from fsserverd.cache import policy
from fsserverd.cache.jobs import Want
from fsserverd.cache.plan.stream import Stream
from fsserverd.cache.plan.warmth import Temperature

WANTS = [Want(f"/{n}", first((9 if n == 5 else 2) * PAGE)) for n in range(20)]


def next_job(stream, temperature, is_needed=bool, admit=bool, room=1 << 30):
    return stream.next_job(temperature, is_needed, admit, room)


def test_a_probe_takes_the_last_page_of_the_largest_file_and_of_a_few_from_all_along():
    job = next_job(Stream(None, lambda: [*WANTS, Want("/listing/", first(99 * PAGE))]), Temperature.UNKNOWN)
    assert (job.probe, job.guessed) == (True, False)
    assert job.wants == [Want(f"/{n}", (((8 if n == 5 else 1) * PAGE, PAGE),)) for n in (5, 4, 9, 14, 19, 0)]


def test_a_probe_of_guesses_stays_in_their_window():
    job = next_job(Stream(None, lambda: WANTS, window=2, is_guessed=True), Temperature.UNKNOWN)
    assert (job.guessed, [want.path for want in job.wants]) == (True, ["/0", "/1"])


def test_with_nothing_needed_it_is_finished_and_with_all_warm_it_waits():
    stream = Stream(None, lambda: WANTS)
    assert (next_job(stream, Temperature.WARM), stream.is_finished) == (None, False)
    assert (next_job(stream, Temperature.UNKNOWN, lambda want: False), stream.is_finished) == (None, True)


def test_a_large_file_comes_in_pieces_that_use_up_the_window_and_wait_for_room():
    stream = Stream(None, lambda: [Want("/a", first(99 * policy.JOB_BYTES))], window=11)
    assert next_job(stream, Temperature.COLD, admit=lambda want: False) is None
    jobs = list(iter(lambda: next_job(stream, Temperature.COLD), None))
    assert policy.JOB_BYTES == 8 * READAHEAD
    assert [job.wants for job in jobs] == [[Want("/a", ((n << 20, 1 << 20),))] for n in range(3)]
    assert (stream.jobs_out, stream.spent, jobs[0].probe) == (3, 15, False)
