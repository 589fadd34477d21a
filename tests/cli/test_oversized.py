"""Input that runs into one of Python's own limits is refused in one line of our words.

From Python 3.14, JSON may be nested much deeper, so there it is the value that is refused.
"""

import re

import pytest

from tests.harness import refusal

DIGITS, DEEP = "9" * 5000, "[" * 5000 + "]" * 5000
A_SET = '{"kind": "fsserverd working set", "version": 1, "files": [%s]}'
CASES = {
    "a long number in the settings": ("config --config", f"k = {DIGITS}", "thousands of digits"),
    "a long hexadecimal one": ("config --config", f"mode = 0x{DIGITS}", "thousands of digits"),
    "a size that no float holds": ("config --config", f"budget = {DIGITS[:400]}", "is too large"),
    "deep settings": ("config --config", f"exclude = {DEEP}", "nested too deeply"),
    "a long key": ("config --config", f"{'k' * 60_000} = 1", "unknown setting kkk"),
    "a key of many parts": ("config --config", f"{'k.' * 30_000}k = 1", "nested too deeply"),
    "a table of many parts": ("config --config", "[" + '"k" . ' * 30_000 + "k]", "nested too deeply"),
    "a long number in a set": ("warm . --from", A_SET % f'["a", {DIGITS}]', "thousands of digits"),
    "a deep set": ("warm . --from", A_SET % DEEP, "nested too deeply|is not a directory, or a file"),
    "a long name in a set": ("warm . --from", A_SET % f'["{DIGITS}", 1]', "limit of 4,096 characters"),
    "half a character in a set": ("warm . --from", A_SET % r'["\ud800", 1]', "not a plain relative path"),
}


@pytest.mark.parametrize("case", CASES)
def test_in_a_file(tmp_path, case):
    words, text, said = CASES[case]
    (tmp_path / "file").write_text(text)
    line = refusal(*words.split(), "file", cwd=tmp_path)
    assert (bool(re.search(said, line)), len(line) < 1000) == (True, True)


def test_in_a_variable_or_a_flag(monkeypatch):
    assert "is too large" in refusal("config", "-k", DIGITS)
    monkeypatch.setenv("FSSERVERD_EXCLUDE", f'["a", {DEEP}]')
    assert re.search("is not a JSON list|should be text", refusal("config"))


def test_in_a_message_to_the_daemon(box):
    box.start()
    assert "limit of 256 KiB" in refusal("forget", "/" + "\u00e9" * 60_000, "--state-dir", box.state, code=1)
