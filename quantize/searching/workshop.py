"""Make the forms of one network, and score each through the device runtime."""

import copy
import time
from dataclasses import dataclass, field, replace

from edge.models.loading import Model, open_model
from edge.models.spec import ModelSpec
from quantize.exporting.aware import rounding
from quantize.exporting.export import Export
from quantize.importing.network import Imported
from quantize.pruning.layers import layer_widths, prune, width_at
from quantize.pruning.replay import Replayed
from quantize.pruning.stream import narrowed
from quantize.searching.progress import Progress
from quantize.verifying.quality import quality_loss, scores_of
from training.architectures.stream import StreamNetwork
from training.checkpoint import as_model
from training.config import Config
from training.datasets import Dataset, fixed_batches
from training.loop import fit
from training.network import Batch, Network
from training.progress import say
from training.tuning import Rehearsed

BATCH_SIZE = 64
VALIDATION_BATCHES, CALIBRATION_BATCHES, IMPORTANCE_BATCHES = 64, 16, 4
# A stranger's network may be slow and its windows long. These bound one pass over the validation batches.
FEWEST_BATCHES, SCORING_S, MOST_VALUES = 2, 2.0, 2**26
# The shares of activations that may saturate, tried when their whole range leaves steps that are too coarse.
TAILS = (1e-4, 1e-3)
# Fine-tuning runs at these shares of the architecture's own learning rate.
PRUNED_RATE_SHARE, AWARE_RATE_SHARE = 0.5, 0.05


@dataclass
class Candidate:
    """A model file that has been run and scored."""

    content: bytes = field(repr=False)
    network: Network = field(repr=False)  # as it was before rounding
    precision: str
    pruned: float
    method: str  # what it took to reach int8
    scores: dict[str, float]
    loss: float
    inference_ms: float = 0.0

    @property
    def parameters(self) -> int:
        return _parameters(self.network)

    @property
    def size_kb(self) -> float:
        return len(self.content) / 1024


class Workshop:
    """Holds a network at one level of pruning. Every loss is measured against the network that it began with."""

    def __init__(
        self,
        network: Network,
        training: Dataset,
        validation: Dataset,
        file_format: str,
        steps: int,
        batches: int | None,
    ) -> None:
        """With no number of validation `batches`, a stranger's network gets as many as it scores in a few seconds."""
        self.spec, self.pruned = network.spec, 0.0
        self._original = self._network = network
        self._format, self._steps = file_format, steps
        self._datasets, self._full_widths = (training, validation), layer_widths(network)
        calibrating = CALIBRATION_BATCHES
        if not batches and isinstance(network, Imported):
            batches = _affordable_batches(network, validation)
            calibrating = min(calibrating, max(1, batches // 4))
        # A streaming network is not calibrated, so its training data is left unread unless it is pruned.
        self._samples = _batches(validation if self.spec.stream else training, calibrating, self.spec)
        self._calibration = [batch["signal"].numpy() for batch in self._samples]
        self._validation = _batches(validation, batches or VALIDATION_BATCHES, self.spec)
        self._export = Export(network, self._calibration, file_format)
        started_s = time.monotonic()
        self.reference = self._score(as_model(network))
        self.progress = Progress(2 * (time.monotonic() - started_s))

    def most_files(self, precision: str) -> int:
        """How many `candidate` may make."""
        if not self._calibrates(precision):
            return 1
        return 1 + len(TAILS) + isinstance(self._network, Imported) + bool(self._steps)

    def prune_to(self, share: float) -> bool:
        """Prune further, and fine-tune. False if no layer can lose any more."""
        network, datasets, rate_share = self._network, self._datasets, PRUNED_RATE_SHARE
        if not isinstance(network, StreamNetwork):
            network = prune(network, share, self._full_widths, self._samples[:IMPORTANCE_BATCHES])
        elif (width := width_at(self._full_widths["first"], share)) < network.first.hidden_size:
            network = narrowed(network, width, fixed_batches(datasets[0], CALIBRATION_BATCHES, BATCH_SIZE))
            # It learns from the original's outputs as well as from the truth.
            training, validation = (Rehearsed(dataset, 0, 0, self._original) for dataset in datasets)
            datasets, rate_share = (Replayed(training), validation), 1.0
        if layer_widths(network) == layer_widths(self._network):
            return False
        say(f"pruned by {share:.0%}, to {_parameters(network):,} parameters")
        self._fine_tune(network, rate_share, datasets)
        left = (1 - self.spec.provenance.get("pruned", 0.0)) * (1 - share)
        network.spec = replace(network.spec, provenance=network.spec.provenance | {"pruned": round(1 - left, 4)})
        self._network, self.pruned = network, share
        self._export = Export(network, self._calibration, self._format)
        return True

    def _calibrates(self, precision: str) -> bool:
        finished = isinstance(self._network, Imported) and self._network.source.finished
        return precision == "int8" and not self.spec.stream and not finished

    def candidate(self, precision: str, max_loss: float) -> Candidate:
        """The network in a precision. If int8 loses more than `max_loss`, the remedies are tried, cheapest first."""
        calibrated = self._calibrates(precision)
        best, tail = self._make(self._export, precision, 0.0, "min-max" if calibrated else ""), 0.0
        if not calibrated or best.loss <= max_loss:
            return best
        say(f"int8 loses {best.loss:.2f}: trying narrower ranges")
        for trial in TAILS:
            if (clipped := self._make(self._export, precision, trial, "clipped")).loss < best.loss:
                best, tail = clipped, trial
        if best.loss > max_loss and isinstance(self._network, Imported):
            # Nobody has marked the layers of a stranger's network that 8 bits cannot hold.
            best = min(best, self._make(self._export, precision, None, "weights"), key=lambda one: one.loss)
        # Learning to round cannot win back what pruning has lost.
        if best.loss <= max_loss or not self._steps or self._loss(as_model(self._network)) > max_loss:
            return best
        say(f"int8 still loses {best.loss:.2f}: quantization-aware fine-tuning")
        network = copy.deepcopy(self._network)
        with rounding(network, self._calibration, tail):
            self._fine_tune(network, AWARE_RATE_SHARE, self._datasets)
        aware = self._make(Export(network, self._calibration, self._format), precision, tail, "aware")
        return min(best, aware, key=lambda candidate: candidate.loss)

    def _make(self, export: Export, precision: str, tail: float | None, method: str) -> Candidate:
        self.progress.making(f"{precision} {method}".strip())
        scores = self._score(open_model(export.content(precision, tail)))
        loss = quality_loss(self.reference, scores)
        pruned = self._network.spec.provenance.get("pruned", 0.0)  # a checkpoint may have been pruned before
        notes = {"pruned": pruned, "method": method, "quality_loss": round(loss, 3)}
        content = export.content(precision, tail, **notes)
        return Candidate(content, self._network, precision, self.pruned, method, scores, loss)

    def _score(self, model: Model) -> dict[str, float]:
        return scores_of(model, self._validation)

    def _loss(self, model: Model) -> float:
        return quality_loss(self.reference, self._score(model))

    def _fine_tune(self, network: Network, rate_share: float, datasets: tuple[Dataset, Dataset]) -> None:
        if not self._steps:
            return
        config = Config(
            steps=self._steps,
            batch_size=network.recipe.get("batch_size", BATCH_SIZE),
            learning_rate=rate_share * network.optimizer().param_groups[0]["lr"],
            warmup_steps=self._steps // 20,
            decay_to=0.01,
            clip_norm=1.0,
            seed=1 + round(100 * self.pruned),  # other batches than training, and the level before, have seen
            validate_every=max(1, self._steps // 4),
        )
        spec = network.spec
        fit(network, *datasets, config)
        # Thresholds may have been set with more care, and on more data, than a short fine-tuning has.
        network.spec = replace(network.spec, thresholds=spec.thresholds, stream=spec.stream)


def _batches(dataset: Dataset, count: int, spec: ModelSpec) -> list[Batch]:
    batches = fixed_batches(dataset, count, BATCH_SIZE)
    if spec.task != "clean" or spec.montage or "original" in batches[0]:
        return batches
    # To these cleaners each channel is a window, and a whole cap's would take gigabytes. Channels come shuffled.
    return [
        {name: batch[name][:, : BATCH_SIZE // len(batch[name])].contiguous() for name in ("signal", "clean")}
        for batch in batches
    ]


def _affordable_batches(network: Imported, validation: Dataset) -> int:
    signal = _batches(validation, 1, network.spec)[0]["signal"]
    started_s = time.process_time()
    as_model(network).run(signal.numpy())
    batch_s, count = time.process_time() - started_s, VALIDATION_BATCHES
    # Halving keeps the number the same from run to run, unless the time lies right at a limit.
    while count > FEWEST_BATCHES and (count * batch_s > SCORING_S or count * signal.numel() > MOST_VALUES):
        count //= 2
    if count < VALIDATION_BATCHES:
        say(f"to be quick, it is scored on {count * BATCH_SIZE} windows (--validation-batches {count})")
    return count


def _parameters(network: Network) -> int:
    return sum(parameter.numel() for parameter in network.parameters())
