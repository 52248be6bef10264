"""What a model file says about itself."""

import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from edge.errors import ModelError
from edge.models.fitting import Fitting

FORMAT_VERSION = 3
METADATA_KEY = "eeg_edge"
LEVELS = ("low", "normal", "high")
CLEAN = "clean"
NO_SIGNAL = "no_signal"
MIN_RATE_HZ, MAX_RATE_HZ = 100, 32768
MAX_WINDOW_S = 60
MIN_DECODER_RATE_HZ, MAX_DECODER_WINDOW_S = 10, 600
MAX_STREAM_SIZE = 8192


@dataclass(frozen=True)
class Filters:
    """The causal filters in front of a model."""

    highpass_hz: float = 0.5
    lowpass_hz: float = 47.0
    notch_hz: tuple[float, ...] = (50.0, 60.0)


@dataclass(frozen=True)
class Framing:
    """What a stateful network adds. It runs one frame every `hop_samples`, and both detects and cleans.

    It takes, all in float32:
    - signal (frames, channels, input_samples): the microvolts up to each frame's end;
    - electrodes (channels, 12): see `edge.dsp.positions`;
    - state (state_shape[0], channels, state_shape[1]): zeros at first, and then what it last gave.

    It gives:
    - (frames, channels, labels): probabilities for the `window_samples` that each frame ends;
    - (frames, channels, parts * output_samples): the artifact's parts in microvolts, from `output_start` of the input;
    - (frames, channels, parts, kinds): each part's probabilities, where the first kind is "clean";
    - the next state.
    """

    input_samples: int
    state_shape: tuple[int, int]
    parts: int
    kinds: tuple[str, ...]
    # The probability from which each strength subtracts a part. `ModelSpec.thresholds` are the sensitivities.
    strengths: dict[str, float] = field(default_factory=lambda: {"low": 0.8, "normal": 0.5, "high": 0.2})
    # If the last part is all that lies above a frequency, the runtime refines it; see `edge.dsp.neighbours`.
    last_part_above_hz: float = 0.0
    # Whether its first part's "eye" estimates teach a filter across the channels; see `edge.spatial`.
    spatial: bool = False


@dataclass(frozen=True)
class ModelSpec:
    """Everything the runtime needs besides the network.

    The network takes float32 (batch, channels, window_samples), after montage, detrending and scaling.
    A detector gives probabilities, (batch, channels, labels), or (batch, 1, labels) for the window as a whole.
    A cleaner gives (batch, channels, output_samples) in its input's scale. A second output of that shape, if
    there is one, is the probability that each sample holds an artifact. A network with a `stream` does both.
    A decoder gives (batch, 1, labels) probabilities of classes of its own.
    """

    task: Literal["detect", "clean", "both", "decode"]
    architecture: str
    sampling_rate: float
    window_samples: int
    filters: Filters = Filters()
    # Electrodes ("FP1") or bipolar pairs ("FP1-F7"), in the network's order. Empty: any channels.
    montage: tuple[str, ...] = ()
    detrend_order: int | None = None
    # global: (x - offset_uv) / scale_uv. minmax and zscore: each window and channel on its own.
    scaling: Literal["none", "global", "minmax", "zscore"] = "none"
    offset_uv: float = 0.0
    scale_uv: float = 1.0
    # The artifact probability from which each sensitivity or strength acts.
    thresholds: dict[str, float] = field(default_factory=lambda: {"low": 0.8, "normal": 0.5, "high": 0.2})
    # Detectors. The first label is "clean". Scores are averaged over the windows that lie within the last sum_s.
    labels: tuple[str, ...] = ()
    sum_s: float = 0.0
    # Each channel is one more chance of a false alert, so an artifact's odds are divided by channels**channel_discount.
    channel_discount: float = 0.0
    # Cleaners. The output covers output_samples from output_start of the window; overlaps are cross-faded.
    output: Literal["clean", "artifact"] = "clean"
    output_start: int = 0
    output_samples: int = 0
    hop_samples: int = 0
    # How long an artifact lowers its channel's threshold for; see `edge.dsp.gate`.
    memory_s: float = 0.0
    # Decoders. Whether it is given the signal with its artifacts, or what the cleaning leaves.
    decodes: Literal["raw", "cleaned"] = "raw"
    # Only for a finished network, which keeps a layout of its own.
    fitting: Fitting | None = None
    provenance: dict[str, Any] = field(default_factory=dict)
    stream: Framing | None = None

    def __post_init__(self) -> None:
        _require(self.task in (("both",) if self.stream else ("detect", "clean", "decode")), "task", self.task)
        lowest_hz, longest_s = limits_for(self.task)
        _require(lowest_hz <= self.sampling_rate <= MAX_RATE_HZ, "sampling_rate", self.sampling_rate)
        for name in ("window_samples", "output_start", "output_samples", "hop_samples"):
            _require(isinstance(getattr(self, name), int) and getattr(self, name) >= 0, name, getattr(self, name))
        _require(0 < self.window_s <= longest_s, "window_samples", self.window_samples)
        _require(0 < self.filters.highpass_hz < self.filters.lowpass_hz, "filters", self.filters)
        _require(all(hz > 0 for hz in self.filters.notch_hz), "filters", self.filters)
        _require(all(isinstance(name, str) for name in self.montage), "montage", self.montage)
        _require(self.detrend_order in (None, *range(21)), "detrend_order", self.detrend_order)
        _require(self.scaling in ("none", "global", "minmax", "zscore"), "scaling", self.scaling)
        _require(math.isfinite(self.offset_uv), "offset_uv", self.offset_uv)
        _require(0 < self.scale_uv < math.inf, "scale_uv", self.scale_uv)
        _require(all(0 < self.thresholds.get(level, 0) < 1 for level in LEVELS), "thresholds", self.thresholds)
        if self.does("detect"):
            named = all(isinstance(label, str) and label != NO_SIGNAL for label in self.labels)
            _require(named and len(self.labels) > 1 and self.labels[0] == CLEAN, "labels", self.labels)
            _require(0 <= self.sum_s <= MAX_WINDOW_S, "sum_s", self.sum_s)
            _require(0 <= self.channel_discount <= 4, "channel_discount", self.channel_discount)
        if self.does("clean"):
            _require(self.output in ("clean", "artifact"), "output", self.output)
            _require(0 <= self.memory_s < math.inf, "memory_s", self.memory_s)
            _require(0 < self.hop_samples <= self.output_samples, "hop_samples", self.hop_samples)
            _require(self.output_start + self.output_samples <= self.input_samples, "output_start", self.output_start)
            _require(not any("-" in name for name in self.montage), "montage for a cleaner", self.montage)
        if self.does("decode"):
            named = all(isinstance(label, str) and label for label in self.labels)
            _require(named and len(set(self.labels)) == len(self.labels) > 1, "labels", self.labels)
            _require(bool(self.montage), "montage for a decoder", self.montage)
            _require(self.decodes in ("raw", "cleaned"), "signal to decode", self.decodes)
        if stream := self.stream:
            sizes = stream.input_samples, stream.parts, *stream.state_shape
            whole = len(sizes) == 4 and all(isinstance(size, int) and 0 < size <= MAX_STREAM_SIZE for size in sizes)
            named = stream.kinds[:1] == (CLEAN,) and all(isinstance(kind, str) for kind in stream.kinds)
            graded = all(0 < stream.strengths.get(level, 0) < 1 for level in LEVELS)
            _require(whole and named and graded and self.window_samples >= self.hop_samples, "stream", stream)
            _require(0 <= stream.last_part_above_hz < self.sampling_rate / 2, "stream", stream)
            _require(not stream.spatial or (stream.parts == 2 and "eye" in stream.kinds), "stream", stream)
            plain = not self.montage and self.scaling == "none" and self.detrend_order is None and not self.fitting
            _require(plain and self.output == "artifact", "input or output for a stream", self.architecture)

    def does(self, task: str) -> bool:
        return self.task == task or (self.task == "both" and task != "decode")

    @property
    def input_samples(self) -> int:
        """How many samples the network sees at once."""
        return self.stream.input_samples if self.stream else self.window_samples

    @property
    def window_s(self) -> float:
        return self.window_samples / self.sampling_rate

    def to_json(self) -> str:
        return json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str | bytes) -> "ModelSpec":
        try:
            fields: dict[str, Any] = dict(json.loads(text))
            version = fields.pop("format_version")
            if version > FORMAT_VERSION:
                raise ModelError(
                    f"it has format version {version}, and this release reads up to {FORMAT_VERSION}: upgrade eeg-edge"
                )
            filters: dict[str, Any] = dict(fields["filters"])
            filters["notch_hz"] = tuple(filters["notch_hz"])
            fields |= {name: tuple(fields[name]) for name in ("montage", "labels")}
            fields["filters"] = Filters(**filters)
            if stream := fields.get("stream"):
                fields["stream"] = Framing(**stream | {name: tuple(stream[name]) for name in ("state_shape", "kinds")})
            if fitting := fields.get("fitting"):
                fields["fitting"] = Fitting.from_fields(fitting)
            return cls(**fields)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ModelError(f"its description is damaged ({error!r}): export the model again") from error


def limits_for(task: str | None) -> tuple[float, float]:
    """The lowest sampling rate in Hz, and the longest window in seconds."""
    return (MIN_DECODER_RATE_HZ, MAX_DECODER_WINDOW_S) if task == "decode" else (MIN_RATE_HZ, MAX_WINDOW_S)


def _require(valid: bool, name: str, value: object) -> None:
    if not valid:
        raise ModelError(f"the model declares an impossible {name}: {value!r}")
