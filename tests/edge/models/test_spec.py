import json

import pytest

from edge.errors import ModelError
from edge.models.spec import FORMAT_VERSION, ModelSpec

SPEC = ModelSpec("detect", "test", 250, 500, montage=("FP1-F7",), labels=("clean", "eye"), provenance={"seed": 3})


def changed(**fields):
    return json.dumps(json.loads(SPEC.to_json()) | fields)


def test_a_description_survives_its_file():
    assert ModelSpec.from_json(SPEC.to_json()) == SPEC


def test_a_newer_format_asks_for_an_upgrade():
    with pytest.raises(ModelError, match=f"format version {FORMAT_VERSION + 1}.*upgrade"):
        ModelSpec.from_json(changed(format_version=FORMAT_VERSION + 1, unknown=1))


@pytest.mark.parametrize("text", ["", "[]", "{}", "3", changed(filters=None), changed(sampling_rate="fast")])
def test_a_damaged_description_says_so(text):
    with pytest.raises(ModelError, match="damaged"):
        ModelSpec.from_json(text)


@pytest.mark.parametrize(
    ("name", "value"),
    [("window_samples", 10**9), ("labels", ["eye", "clean"]), ("scale_uv", 0), ("thresholds", {}), ("task", "sing")],
)
def test_an_impossible_value_is_named(name, value):
    with pytest.raises(ModelError, match=f"impossible {name}"):
        ModelSpec.from_json(changed(**{name: value}))
