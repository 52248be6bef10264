import csv
from types import SimpleNamespace

import pytest

from edge.bench import machine, timing
from edge.bench.cases import Case, Times
from edge.bench.cold import cold_start
from edge.bench.formatting import Column, as_csv, as_markdown, as_text
from edge.bench.measure import statistics
from edge.errors import EdgeError


def test_calls_take_turns_and_their_warm_ups_are_dropped():
    order = []
    first, second = timing.interleaved([lambda n=n: order.append(n) or len(order) for n in (0, 1)], 60)
    assert (len(first), len(second)) == (60, 60)
    assert (first[0], second[0]) == (3, 30)
    assert [order[place] for place in (0, 27, 54, 81)] == [0, 1, 1, 0]


def test_paced_calls_come_once_a_second_each(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(
        timing, "time", SimpleNamespace(monotonic=lambda: now[-1], sleep=lambda s: now.append(now[-1] + s))
    )
    assert timing.paced([lambda: now[-1]] * 2, 3) == [[0.5, 1.5, 2.5], [1, 2, 3]]


def test_statistics_follow_from_the_times():
    figures = statistics([Times(ms / 1000, ms / 4000, ms / 2000) for ms in range(1, 102)], with_parts=True)
    assert list(figures.values()) == pytest.approx([51, 96, 100, 101, 0.051, 25.5, 0.25, 0.5])


def test_a_process_that_fails_gives_its_reason():
    with pytest.raises(EdgeError, match=r"absent\.onnx does not run on 2 channels at 250 Hz: .*No such file"):
        cold_start(Case("absent.onnx", False, 1, 2, 250))


@pytest.mark.parametrize("source", ["sysfs", "vcgencmd"])
def test_a_pi_is_described_with_its_heat_and_throttling(source, tmp_path, monkeypatch):
    files = {
        "proc/device-tree/model": "Raspberry Pi 4 Model B Rev 1.4\0",
        "sys/class/thermal/thermal_zone0/temp": "61350\n",
    }
    if source == "sysfs":
        files["sys/devices/platform/soc/soc:firmware/get_throttled"] = "50004\n"
    else:
        files["vcgencmd"] = "#!/bin/sh\necho throttled=0x50004\n"
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setattr(machine, "ROOT", tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    hardware, _, state = machine.summary(machine.describe_machine(["numpy"]), machine.condition(), machine.condition())
    assert hardware.startswith("Raspberry Pi 4 Model B Rev 1.4, ")
    assert state.endswith("61 C after, throttling: under-voltage since boot, throttled now")


def test_a_name_stays_text_in_every_table():
    columns, rows = (
        [Column("name", "name"), Column("ms", "ms", ".1f"), Column("unused", "unused")],
        [{"name": "=a|<b>\x1b\n", "ms": -1.0}],
    )
    assert as_text(columns, rows) == "name        ms\n=a|<b>    -1.0"
    assert as_markdown(columns, rows).splitlines()[2] == r"| =a\|\<b\>   | -1.0 |"
    assert list(csv.reader(as_csv(rows).splitlines()))[1] == ["'=a|<b>  ", "-1.0"]
