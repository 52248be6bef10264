from benchmarks import speed


def test_each_time_stands_under_its_channel_count():
    rows = [
        {"model": "detector", "runtime": runtime, "channels": channels, "p50_ms": channels * slower}
        for runtime, slower in (("a", 1), ("b", 2))
        for channels in (1, 8)
    ]
    heading, _, *lines = speed.by_channels(rows, [rows[1] | {"p50_ms": 30}]).splitlines()
    assert heading == "| model | runtime | 1 ch | 8 ch | real time |"
    assert lines == ["| detector | a | 1.00 | 8.00 | 30.00 |", "| detector | b | 2.00 | 16.00 | - |"]


def test_whole_signals_are_timed_by_each_filter():
    heading, _, row = speed.whole_signals([(4, 128)], 1).splitlines()
    name, *seconds = row.strip("| ").split(" | ")
    assert (
        heading == "| signal | causal | none |"
        and name == "4 channels at 128 Hz"
        and len(list(map(float, seconds))) == 2
    )
