"""Keras files need TensorFlow to be read, so their owner is shown how to convert them."""

from pathlib import Path

from edge.errors import ModelError
from training.progress import say

SUFFIXES = (".h5", ".hdf5", ".keras")


def refuse_keras(path: Path) -> None:
    saved_model = (path / "saved_model.pb").is_file()
    if not saved_model and path.suffix.lower() not in SUFFIXES:
        return
    if not path.exists():
        raise ModelError(f"there is no file {path}")
    out = path.absolute().with_suffix(".tflite").name
    while Path(out).exists():
        out = f"new-{out}"
    lines = [f"converter = tf.lite.TFLiteConverter.from_saved_model({str(path)!r})"]
    if not saved_model:
        lines = [
            f"model = tf.keras.models.load_model({str(path)!r}, compile=False)",
            "# If the file holds weights alone, build the model with its authors' code in place of that line,",
            f"# and call model.load_weights({str(path)!r}). Layers of their own need custom_objects={{...}}.",
            "window = tf.keras.Input(model.input_shape[1:], batch_size=1)",
            "converter = tf.lite.TFLiteConverter.from_keras_model(tf.keras.Model(window, model(window)))",
        ]
    say("Run these lines in the Python that trained the network, or after pip install tensorflow:")
    for line in (
        "import tensorflow as tf",
        *lines,
        "content = converter.convert()",
        f"open({out!r}, 'wb').write(content)",
    ):
        say(line)
    raise ModelError(f"{path} is a Keras model, which only TensorFlow reads: the lines above make {out}, so give that")
