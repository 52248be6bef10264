import re
import subprocess
import sys
import tomllib
from contextlib import suppress
from dataclasses import fields

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import EdgeError
from firmware_bridge.boards.names import find_board
from firmware_bridge.run.config import Config
from firmware_bridge.run.config_file import APPLIANCE, TEMPLATE, parse_config, read_config, render_config

TEXT = 'version = 1\nboard = "cyton"\nsave = "Müller/"\nled = 17\nclean = true\n'
MEANT = Config(board="cyton", save="Müller/", led=17, clean=True)


def test_the_template_has_a_valid_example_of_every_setting():
    examples = dict(re.findall(r"^# (\w+) = (.*)$", TEMPLATE.read_text(), re.MULTILINE))
    assert set(examples) == {field.name for field in fields(Config)}
    for key, value in examples.items():
        Config().updated(tomllib.loads(f"{key} = {value}"))
    assert parse_config(TEMPLATE.read_bytes()) == Config()


@given(st.text(st.characters(min_codepoint=32, exclude_categories=["Cs"]), min_size=1).filter(str.strip))
def test_any_text_survives_writing_and_reading(text):
    config = APPLIANCE.updated({"save": text, "channel_names": [text], "board_options": {text: text, "ip_port": 5}})
    assert parse_config(render_config(config).encode()) == config


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("version = 1", 'version = "1"').encode() + "# für".encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        b"\xfe\xff" + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode("cp1252"),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace('"cyton"', "\u201cCyton\u201d").replace(" = ", "\u00a0= ").encode(),
        TEXT.replace('"cyton"', "cyton  # mine").replace("true", "True").replace("led = 17", "LED = GPIO17").encode(),
        TEXT.replace("version = 1\n", "").replace("17", '"17"').encode(),
    ],
)
def test_files_are_read_as_editors_and_people_write_them(content):
    assert parse_config(content) == MEANT


def test_paths_are_relative_to_the_file_even_if_notepad_renamed_it(tmp_path):
    (tmp_path / "edge.toml.txt").write_text('detector = "models\\mine.onnx"\nsave = "out/"\ncleaner = "/c.onnx"')
    config = read_config(tmp_path / "edge.toml")
    assert (config.detector, config.save) == (f"{tmp_path}/models/mine.onnx", f"{tmp_path}/out/")
    assert config.cleaner == "/c.onnx"


def test_a_config_on_the_card_saves_where_the_service_may_write(tmp_path, monkeypatch):
    monkeypatch.setattr("firmware_bridge.run.config_file.CARD_FOLDER", tmp_path.resolve())
    (tmp_path / "edge.toml").write_text('detector = "mine.onnx"\nsave = "out/"')
    config = read_config(tmp_path / "edge.toml")
    assert (config.detector, config.save) == (f"{tmp_path}/mine.onnx", "/var/lib/eeg-edge/out/")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2", "version 2.*upgrade"),
        ('bord = "cyton"', "did you mean board"),
        ('board = "cytn"', "did you mean cyton"),
        ("led = 40", "led is 40.*0 to 27"),
        ("led = true", "led is True"),
        ("led = 17\nbuzzer = 17", "GPIO 17 is used twice"),
        ("led = 17\nled = 18\n", "line 2.*set twice"),
        ("led = 17\nLED = 18\n", "led is set twice"),
        ('\nport = "/dev/tty\n', "line 2"),
        ("hop_s = nan", "hop_s is nan"),
        ("rgb_led = [1, 2]", "three pins"),
        ('save = "new\\notes"', "write / for each"),
        ('board = "crown"\ndriver = "builtin"', "not crown"),
        ('board = "cyton"\nfile = "a.edf"', "keep one"),
        ("{\\rtf1", "plain text"),
    ],
)
def test_a_mistake_gets_one_line_with_its_remedy(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(EdgeError, match=rf"^\S*c.toml: .*{message}.*$"):
        read_config(tmp_path / "c.toml")


@given(st.binary(), st.sampled_from([field.name for field in fields(Config)]), st.text("[]{}\"'\\=,.#-1ae \n"))
def test_nonsense_raises_nothing_but_our_error(noise, key, value):
    for content in (noise, f"{key} = {value}".encode()):
        with suppress(EdgeError):
            assert isinstance(parse_config(content), Config)


@pytest.mark.parametrize("name", ["daisy", "CYTON_DAISY_BOARD", "Cyton Daisy", "cytondaisy", "2", 2])
def test_a_board_has_many_spellings(name):
    assert find_board(name) == ("cyton-daisy", 2)


def test_a_cyton_needs_no_brainflow():
    script = """import sys
sys.modules["brainflow"] = None
from firmware_bridge.boards.choose import make_source
from firmware_bridge.run.config_file import parse_config
print(make_source(parse_config(b'board = "daisy"')).name)"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "cyton-daisy (built-in driver)\n"
