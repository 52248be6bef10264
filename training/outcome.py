"""Whether a fine-tuning helped: the figures before and after, and what is wrong with them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from training.checkpoint import as_model, load_checkpoint
from training.config import Config
from training.datasets import open_layout
from training.evaluation.methods import of_model
from training.evaluation.score_tables import FIGURES, Results, class_table, number, summary_table, uselessness
from training.evaluation.scoring import evaluate
from training.network import Network

HOP_S = 0.25  # the held-out part of one recording is short
HEADLINES = {"detect": "macro_f1", "clean": "snr_gain_db"}
# The change in each figure from which a model counts as spoilt.
SPOILT = {"accuracy": -0.1, "false_alarms": 0.1, "snr_gain_db": -1.0, "clean_change": 0.1}


class Outcome(NamedTuple):
    tables: str
    doubts: list[str]  # why it is no better
    faults: list[str]  # why it must not be used


def before_and_after(config: Config, tuned: Network) -> Outcome:
    """On the test split, which neither training nor the choice of checkpoint has seen."""
    assert config.start_from and config.dataset
    options: dict[str, Any] = dict(config.dataset_options)
    layout = open_layout(config.dataset, config.data, **options)
    models = {"before": as_model(load_checkpoint(config.start_from)), "after": as_model(tuned)}
    tables, doubts, faults = [], [], list[str]()
    for task in filter(tuned.spec.does, layout.tasks):
        methods = [of_model(name, model, task) for name, model in models.items()]
        results = evaluate(methods, layout.takes("test"), hop_s=HOP_S, skip_incomplete=layout.skip_incomplete)
        summary = summary_table(results)
        tables.append(summary._replace(title=f"On the held-out test split. {summary.title}"))
        if task == "detect":
            tables.append(class_table(results, "recall", "Share of each label's windows that is named right"))
        before, after = _values(results, HEADLINES[task])
        if before is None or after is None or after <= before:
            doubts.append(_change(results, HEADLINES[task]))
        faults += _faults(results)
    return Outcome("\n\n".join(table.as_text() for table in tables), doubts, faults)


def _faults(results: Results) -> Iterator[str]:
    if useless := uselessness(results["methods"]["after"]):
        yield useless
    for figure, limit in SPOILT.items():
        before, after = _values(results, figure)
        if before is not None and after is not None and (after - before) / limit >= 1:
            yield _change(results, figure)


def _values(results: Results, figure: str) -> list[float | None]:
    return [result["figures"].get(figure, {}).get("value") for result in results["methods"].values()]


def _change(results: Results, figure: str) -> str:
    before, after = (number(value, *FIGURES[figure][1:]) for value in _values(results, figure))
    return f"{FIGURES[figure][0]} went from {before} to {after}"
