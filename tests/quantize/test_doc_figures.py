import pytest

from edge.errors import EdgeError
from quantize import doc_figures


def test_each_ratio_compares_the_rows_that_it_names():
    def row(model, precision, suffix, p50_ms, inference_ms, size_kb=1):
        figures = {"p50_ms": p50_ms, "inference_ms": inference_ms, "size_kb": size_kb}
        return {"model": model, "precision": precision, "format": suffix, **figures}

    rows = [row("kim-cnn", "fp32", "onnx", 99, 12, 600), row("kim-cnn-pruned", "int8", "onnx", 99, 2, 20)]
    rows += [row("potato", None, None, 3, None), row("asr", None, None, 40, None)]
    by_channels = []
    for suffix, runtime, slower in (("onnx", "onnxruntime", 1), ("tflite", "ai-edge-litert", 2)):
        for role, p50_ms in (("detector", 1), ("cleaner", 5)):
            rows += [row(role, "int8", suffix, p50_ms * slower, slower), row(role, "fp32", suffix, 99, 7 * p50_ms)]
            by_channels += [
                {"model": role, "runtime": runtime, "channels": n, "p50_ms": ms}
                for n, ms in ((8, slower), (80, 9 + p50_ms))
            ]
    found = doc_figures.ratios(rows, by_channels)
    assert [ratio["onnx"] for ratio in found] == [12, 3, 8, 7, 10, 35, 14, 30, 6]
    assert [ratio.get("tflite") for ratio in found] == [6, 1.5, 4, 3.5, 5, 17.5, 7, None, None]


def test_only_the_marked_place_of_a_page_is_rewritten(tmp_path):
    (page := tmp_path / "page.md").write_text("a\n<!-- one -->\n<!-- end -->\n<!-- two -->\n<!-- end -->\n")
    doc_figures._fill(page, "one", "old")
    doc_figures._fill(page, "one", r"new\1")
    assert page.read_text() == "a\n<!-- one -->\nnew\\1\n<!-- end -->\n<!-- two -->\n<!-- end -->\n"
    with pytest.raises(EdgeError, match="no place marked"):
        doc_figures._fill(page, "three", "")
