"""Train a network on a dataset."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.parallel import DistributedDataParallel

from edge.errors import EdgeError
from training.checkpoint import save_checkpoint
from training.config import Config
from training.datasets import Dataset, fixed_batches
from training.loop import devices
from training.loop.progress import Progress, plot_curve
from training.loop.state import History, State, state_path, weights_of
from training.network import Batch, Network
from training.progress import processes, rank, say

VALIDATIONS = 20
LONGEST_UNVALIDATED_STEPS = 1000


def fit(
    network: Network,
    training: Dataset,
    validation: Dataset,
    config: Config,
    *,
    resume: bool = False,
    after_step: Callable[[int], None] | None = None,
) -> History:
    """Train in place, and leave the network at its best validation loss, calibrated, on the CPU, in evaluation mode.

    With `config.out`, the best checkpoint, the learning curve and the state to resume from are written as it goes.
    """
    device = devices.choose_device(config.device)
    batches = fixed_batches(validation, config.validation_batches, config.batch_size)
    with devices.process_group(device), devices.flushed_denormals(device):
        run = _Run(network.to(device), config, device, batches)
        if resume and config.out:
            run.state.load(state_path(config.out))
            say(f"resuming from step {run.state.history.steps[-1]}")
        with devices.kernels_for(network, device, run.precision):
            run.train(training, after_step)
    network.cpu().load_state_dict(run.state.best)
    network.eval()
    if rank() == 0:
        with torch.no_grad():
            network.calibrate(batches)
        if config.out:
            save_checkpoint(network, config.out)
            plot_curve(run.state.history, network.spec.architecture, config.out.with_suffix(".png"))
            state_path(config.out).unlink(missing_ok=True)
    return run.state.history


def learning_rate_share(config: Config, step: int, done: float) -> float:
    """A linear warm-up, times a cosine from 1 to `decay_to` over the run."""
    warm = min(1, (step + 1) / (config.warmup_steps + 1))
    return warm * (config.decay_to + (1 - config.decay_to) * (1 + math.cos(math.pi * done)) / 2)


class _Loss(nn.Module):
    """DistributedDataParallel only watches `forward`."""

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, batch: Batch) -> Tensor:
        return self.network.loss(batch)


class _Run:
    def __init__(self, network: Network, config: Config, device: torch.device, validation: Sequence[Batch]) -> None:
        self.network, self.config, self.device, self.validation = network, config, device, validation
        self.precision = devices.choose_precision(config.precision, device)
        scaler = torch.amp.GradScaler(device.type, enabled=self.precision == torch.float16)
        self.state = State(config, network, network.optimizer(), scaler)
        self.parameters = list(network.parameters())
        rates = [group["lr"] for group in self.state.optimizer.param_groups]
        factor = 1 if config.learning_rate is None else config.learning_rate / rates[0]
        self.peak_rates = [rate * factor for rate in rates]

    def train(self, training: Dataset, after_step: Callable[[int], None] | None) -> None:
        config, history = self.config, self.state.history
        if not history.steps:
            self._validate(0, None)
        objective: nn.Module = _Loss(self.network)
        if processes() > 1:
            objective = DistributedDataParallel(objective)
        step, seed = history.steps[-1], (config.seed, rank())
        done = validated = self._done(step)
        progress = Progress(done)
        losses: list[float] = []
        while done < 1:
            started_s = time.process_time()
            # Seeds follow from the step, so a resumed run repeats the one that was killed.
            if not losses:
                torch.manual_seed(int(np.random.default_rng([*seed, step]).integers(2**63)))
                objective.train()
            batch = training.batch(np.random.default_rng([*seed, step, 1]), config.batch_size)
            losses.append(self._step(objective, batch, step, done))
            step += 1
            if after_step:
                after_step(step)
            history.cpu_s += time.process_time() - started_s
            done = self._done(step)
            due = step % (config.validate_every or LONGEST_UNVALIDATED_STEPS) == 0
            if not config.validate_every:
                due |= int(done * VALIDATIONS + 1e-9) > int(validated * VALIDATIONS + 1e-9)
            if not due and done < 1:
                progress.step(step, done, losses[-1])
                continue
            self._validate(step, sum(losses) / len(losses))
            progress.validation(history, done)
            losses, validated = [], done
            if config.patience and sum(later > history.best_step for later in history.steps) >= config.patience:
                say(f"stopping early: no better validation loss since step {history.best_step}")
                break

    def _done(self, step: int) -> float:
        done = step / self.config.steps
        if self.config.cpu_seconds:
            done = max(done, devices.agreed(self.state.history.cpu_s, self.device) / self.config.cpu_seconds)
        return min(1, done)

    def _step(self, objective: nn.Module, batch: Batch, step: int, done: float) -> float:
        optimizer, scaler = self.state.optimizer, self.state.scaler
        share = learning_rate_share(self.config, step, done)
        for group, rate in zip(optimizer.param_groups, self.peak_rates, strict=True):
            group["lr"] = rate * share
        with torch.autocast(self.device.type, self.precision, enabled=self.precision != torch.float32):
            loss = objective(self._moved(batch))
        value = self._finite(loss.item(), "training", step + 1, [batch])
        optimizer.zero_grad()
        scaler.scale(loss).backward()
        if self.config.clip_norm:
            scaler.unscale_(optimizer)
            nn.utils.clip_grad_norm_(self.parameters, self.config.clip_norm, foreach=self.device.type != "mps")
        scaler.step(optimizer)
        scaler.update()
        return value

    def _validate(self, step: int, training_loss: float | None) -> None:
        network, history, out = self.network, self.state.history, self.config.out
        network.eval()
        with torch.no_grad():
            loss = float(np.mean([network.loss(self._moved(batch)).item() for batch in self.validation]))
        loss = self._finite(devices.agreed(loss, self.device), "validation", step, self.validation)
        history.steps.append(step)
        history.training_loss.append(training_loss)
        history.validation_loss.append(loss)
        # Untrained weights are never kept, but fine-tuning may fail to improve on what it started from.
        better = loss < history.best_loss and (step > 0 or self.config.start_from is not None)
        if better:
            history.best_step, history.best_loss = step, loss
            self.state.best = weights_of(network)
        if out and history.best_loss < math.inf:
            result = {"steps": history.best_step, "validation_loss": round(history.best_loss, 6)}
            network.spec = replace(network.spec, provenance=network.spec.provenance | result)
        if out and rank() == 0:
            if better:
                save_checkpoint(network, out)
            self.state.save(state_path(out))

    def _moved(self, batch: Batch) -> Batch:
        return {name: tensor.to(self.device) for name, tensor in batch.items()}

    def _finite(self, loss: float, kind: str, step: int, batches: Sequence[Batch]) -> float:
        if math.isfinite(loss):
            return loss
        spoilt = [name for batch in batches for name, tensor in batch.items() if not tensor.isfinite().all()]
        if spoilt:
            cause = f"the dataset gave NaN or infinite values in {spoilt[0]!r}"
        elif step <= 1:
            cause = "the network gives that before any training, so check the data's units and the network's options"
        else:
            cause = f"training diverged, so lower learning_rate (now {self.peak_rates[0]:g}) or set clip_norm"
        kept = self.config.out and self.state.best
        note = f"; {self.config.out} holds step {self.state.history.best_step}" if kept else ""
        raise EdgeError(f"the {kind} loss is {loss} at step {step}: {cause}{note}")
