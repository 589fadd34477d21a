import pytest

from fsserverd.operations.measure import judge


@pytest.mark.parametrize(
    ("cold", "daemon", "opens", "words"),
    [
        ([2, 2.1, 1.9], [1.2, 1.2, 1.2], 9, "saves 0.80 s, 80% of the cold penalty"),
        ([1.02, 1.03, 1.02], [1, 1, 1], 9, "no gain here: the command is about as fast cold as warm"),
        ([2, 2, 2], [1.5, 2.5, 1.5], 9, "no gain here: the daemon was not reliably faster"),
        ([2, 2, 2], [1, 1, 1], 0, "no gain here: the command opened nothing under the root"),
    ],
)
def test_the_verdict(cold, daemon, opens, words):
    result = judge({"cold": cold, "daemon": daemon, "return": daemon, "warm": [1, 1, 1]}, opens, cold_bytes=1)
    assert words in result["verdict"]
    assert result["helps"] == ("saves" in words)


def test_a_command_that_gains_only_on_a_return_is_helped():
    times = {"cold": [2, 2], "daemon": [2, 2], "return": [1.1, 1.1], "warm": [1, 1]}
    verdict = judge(times, opens=7, cold_bytes=1)["verdict"]
    assert verdict == "it helps: the daemon saves 0.90 s, 90% of the cold penalty, on a return to the project"
