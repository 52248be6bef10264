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


def test_the_forms_of_a_model_share_one_line():
    forms = [(suffix, precision) for suffix in ("onnx", "tflite") for precision in ("fp32", "fp16", "int8")]
    rows = [
        {"model": "unet", "channels": 8, "format": suffix, "precision": precision}
        | {"p50_ms": n, "size_kb": 10 * n, "loss": n / 10}
        for n, (suffix, precision) in enumerate(forms, 1)
    ]
    assert speed.by_model(rows).splitlines()[2:] == ["| unet | 8 | 10 | 30 | 1.00 | 3.00 | 4.00 | 6.00 | 0.30 |"]
