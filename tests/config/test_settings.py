import os
import re
import tomllib
from pathlib import Path

import pytest

from fsserverd.config import quick, settings, sources
from fsserverd.config.settings import Settings
from fsserverd.errors import UsageError
from tests.harness import cli, cli_json, refusal

EXAMPLE = Path(__file__).parents[2] / "config/config.toml"


@pytest.fixture
def config(tmp_path):
    (tmp_path / ".config/fsserverd").mkdir(parents=True)
    return tmp_path / ".config/fsserverd/config.toml"


def test_the_example_shows_every_setting_at_its_default_but_serves_projects(config):
    config.write_text(re.sub(r"(?m)^# (?=\w+ = )", "", EXAMPLE.read_text()))
    assert tomllib.loads(config.read_text()).keys() | {"budget", "quantum_seed"} == set(sources.NAMES)
    assert tuple(Settings.model_fields) == sources.NAMES
    assert settings.load(None).settings == Settings(granularity="project")


def test_flags_beat_variables_which_beat_the_file(config, monkeypatch):
    config.write_text('k = 2\nbudget = "1 GiB"\nmode = "pin"\nroots = ["~/src", "near"]')
    monkeypatch.setenv("FSSERVERD_K", "3")
    monkeypatch.setenv("FSSERVERD_BUDGET", "512M")
    monkeypatch.setenv("FSSERVERD_EXCLUDE", "*.log:build/")
    shown = {name: tuple(each.values()) for name, each in cli_json("config", "-k", "4").items()}
    assert shown["k"] == (4, "the command line")
    assert shown["budget"] == (512 << 20, "$FSSERVERD_BUDGET")
    assert shown["exclude"] == (["*.log", "build/"], "$FSSERVERD_EXCLUDE")
    assert shown["roots"] == ([f"{Path.home()}/src", f"{config.parent}/near"], str(config))
    assert shown["lca"] == ("lcp", "default")


def test_the_output_of_config_is_a_config_file(config):
    config.write_text(cli("config", "--budget", "1234567").stdout)
    assert settings.load(None).settings == Settings(budget=1234567)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_saved_on_windows_reads_the_same(config, encoding):
    config.write_bytes('k = 3\r\nexclude = "café"\r\n'.encode(encoding))
    assert settings.load(None).settings == Settings(k=3, exclude=("café",))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (b"bugdet = 1", "unknown setting bugdet"),
        (b"[fsserverd]\nk = 1", "unknown setting fsserverd"),
        (b"k = 0", "setting k = 0"),
        (b"k = true", "setting k = True"),
        (b"budget = 256", "give it a unit"),
        (b'budget = "lots"', "such as 512M"),
        (b'mode = "fast"', "'prefetch', 'pin' or 'observe'"),
        (b'roots = ["/no/such/place"]', "setting roots = '/no/such/place'"),
        (b"roots = [7]", "setting roots = 7"),
        (b'exclude = ["\\\\"]', "gitignore"),
        (b"k = = 1", "line 1"),
        (b'\nexclude = "caf\xe9"', "not UTF-8 at line 2"),
    ],
)
def test_a_bad_file_gets_one_line_that_names_it(config, text, words):
    config.write_bytes(text)
    line = refusal("run")
    assert words in line
    assert str(config) in line


def test_a_bad_flag_or_variable_is_named_too(tmp_path, monkeypatch):
    assert "k = '0' (from the command line)" in refusal("run", tmp_path, "-k", "0")
    assert "you have no home" in refusal("run", env=os.environ | {"HOME": "/"})
    assert "cannot read config file" in refusal("run", "--config", tmp_path / "missing.toml")
    monkeypatch.setenv("FSSERVERD_LCA", "magic")
    assert "(from $FSSERVERD_LCA)" in refusal("run", tmp_path)
    monkeypatch.setenv("FSSERVERD_BUGDET", "1G")
    assert "did you mean budget" in refusal("run", tmp_path)


@pytest.mark.parametrize(
    ("name", "spellings", "value"),
    [
        ("k", [3, 3.0, "3", " 3 ", "+3", "3.0", "0_3"], 3),
        ("budget", [1 << 20, float(1 << 20), "1M", "1 mib", "1048576"], 1 << 20),
        ("quantum_error", [0.001, "1e-3", " .001"], 0.001),
        ("quantum_audit", [True, 1, "1", "yes", "On", "TRUE", "t"], True),
        ("exclude", [["a", "b"], "a:b", "a::b:", '["a", "b"]'], ("a", "b")),
    ],
)
def test_every_spelling_that_was_ever_taken_still_is(name, spellings, value):
    assert {getattr(settings.load(None, **{name: each}).settings, name) for each in spellings} == {value}


@pytest.mark.parametrize("name", sources.NAMES)
@pytest.mark.parametrize("value", [{"a": 1}, [[]], float("nan"), float("inf"), -1, 2.5])
def test_no_setting_takes_a_value_of_the_wrong_kind(name, value):
    with pytest.raises(UsageError, match=f"setting {name} = "):
        settings.load(None, **{name: value})


@pytest.mark.parametrize(("mib", "budget"), [(64, 16), (2048, 256), (16_384, 2048), (1 << 20, 4096)])
def test_the_default_budget_follows_the_memory(monkeypatch, mib, budget):
    monkeypatch.setattr(settings.memory, "total", lambda: mib << 20)
    assert settings.load(None).settings.budget == budget << 20


@pytest.mark.parametrize(
    ("text", "variables"),
    [
        ("", {}),
        ('roots = "a:b"\nexclude = ["./x", "*.log"]\ntoolchains = ["NONE", "sdk"]', {}),
        ('exclude = "./x"', {"FSSERVERD_EXCLUDE": "./y:z", "fsserverd_roots": '["~/a"]'}),
        ('toolchains = "sdk"', {"FSSERVERD_TOOLCHAINS": ""}),
        ("roots = [7]", {}),
        ("exlude = []", {}),
        ("", {"FSSERVERD_EXCLUDE": "\\"}),
        ("", {"FSSERVERD_EXLUDE": "a"}),
    ],
)
def test_quick_commands_read_their_settings_as_the_daemon_does(config, monkeypatch, text, variables):
    def outcome(load):
        try:
            return [getattr(load(), name) for name in ("roots", "exclude", "toolchains")]
        except UsageError as error:
            return str(error)

    config.write_text(text)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert outcome(lambda: quick.load(None, {})) == outcome(lambda: settings.load(None).settings)
