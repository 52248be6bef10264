"""Give a finished file its description, and leave its network as it is."""

from dataclasses import replace

import onnx

from edge.models.fitting import Fitting
from edge.models.spec import METADATA_KEY, ModelSpec
from quantize.importing.network import Imported
from quantize.importing.sources import OnnxSource, TfliteSource


class FinishedExporter:
    """It has one precision, whichever is asked for."""

    def __init__(self, network: Imported, calibration: object) -> None:
        axes, self._source = network.axes, network.source
        self._fitting = Fitting(tuple(axes.inward()), tuple(network.ending), axes.batch or 1, axes.channels == 1)

    def export(self, precision: str, spec: ModelSpec, tail: float | None = 0.0) -> bytes:
        spec = replace(spec, fitting=self._fitting)
        if isinstance(self._source, TfliteSource):
            from quantize.exporting.tflite import flatbuffer

            flatbuffer.describe(unpacked := flatbuffer.unpack(self._source.content), spec)
            return flatbuffer.pack(unpacked)
        assert isinstance(self._source, OnnxSource)
        model = onnx.ModelProto()
        model.CopyFrom(self._source.model)
        model.metadata_props.add(key=METADATA_KEY, value=spec.to_json())
        return model.SerializeToString()
