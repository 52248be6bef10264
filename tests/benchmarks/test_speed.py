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
