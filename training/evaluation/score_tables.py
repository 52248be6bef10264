"""The results as tables, for the terminal and for the report."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from edge.cli import printable

Results = Mapping[str, Any]
# Each figure's heading, its factor and its decimals.
FIGURES = {
    "auroc": ("AUROC", 1, 3),
    "accuracy": ("accuracy %", 100, 1),
    "macro_f1": ("macro F1", 1, 3),
    "detected": ("detected %", 100, 1),
    "false_alarms": ("false alarms %", 100, 1),
    "false_alarms_at_80": ("false alarms % at 80 % detected", 100, 1),
    "false_alarms_at_95": ("false alarms % at 95 % detected", 100, 1),
    "false_alerts_per_hour": ("false alerts per hour", 1, 0),
    "snr_gain_db": ("SNR gain dB", 1, 1),
    "rmse_uv": ("RMSE uV", 1, 2),
    "rrmse": ("RRMSE", 1, 3),
    "spectral_rrmse": ("spectral RRMSE", 1, 3),
    "pearson": ("Pearson", 1, 3),
    "spearman": ("Spearman", 1, 3),
    "clean_change": ("clean input changed %", 100, 1),
    "evoked_snr_db": ("evoked SNR dB", 1, 2),
    "evoked_peak_snr_db": ("evoked peak SNR dB", 1, 2),
}
GROUPS = {"by_input_snr": "input SNR", "by_kind": "kind of artifact", "by_channel": "channel"}
# What the n beside a score counts.
COUNTED = {"detect": "windows", "clean": "seconds of one channel"}
CHANCE_AUROC = 0.55


class Table(NamedTuple):
    title: str
    rows: Sequence[Sequence[str]]  # the first is the header

    def as_text(self) -> str:
        rows = [[printable(cell) for cell in row] for row in self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows)
        return "\n".join([printable(self.title), *lines])


def number(value: float | None, factor: float = 1, decimals: int = 2) -> str:
    return "-" if value is None else f"{value * factor:z.{decimals}f}"


def shown(figure: str, summary: Mapping[str, Any]) -> str:
    value = number(summary["value"], *FIGURES[figure][1:])
    if not summary["interval"]:
        return value
    return f"{value} ({' to '.join(number(end, *FIGURES[figure][1:]) for end in summary['interval'])})"


def counted(score: str, count: float) -> str:
    return f"{score} n={count:.0f}"


def summary_table(results: Results) -> Table:
    methods, people = results["methods"], len(results["people"])
    rows, figures = [["", *methods]], next(iter(methods.values()))["figures"]
    for figure in figures:
        summaries = (result["figures"][figure] for result in methods.values())
        rows.append([FIGURES[figure][0], *(counted(shown(figure, one), one["count"]) for one in summaries)])
    if results["task"] == "detect":
        rows.append(["labels told apart", *(str(len(result["outputs"])) for result in methods.values())])
    units = ("stimuli" if figure.startswith("evoked") else COUNTED[results["task"]] for figure in figures)
    title = f"{people} people, with 95 % intervals over people" if people > 1 else "One person"
    return Table(f"{title}; n counts {', or '.join(dict.fromkeys(units))}", rows)


def class_table(results: Results, measure: str = "f1", title: str = "F1 by label") -> Table:
    found = {
        name: {
            label: counted(number(value), sum(row))
            for label, value, row in zip(result["labels"], result["classes"][measure], result["confusion"], strict=True)
            if value is not None
        }
        for name, result in results["methods"].items()
    }
    labels = dict.fromkeys(label for cells in found.values() for label in cells)
    return Table(title, [["", *found], *([label, *(f.get(label, "-") for f in found.values())] for label in labels)])


def confusion_table(name: str, result: Results) -> Table:
    rows = [
        [label, *map(str, row)] for label, row in zip(result["labels"], result["confusion"], strict=True) if any(row)
    ]
    return Table(f"{name}: windows by true label (rows) and verdict (columns)", [["", *result["labels"]], *rows])


def group_table(results: Results, group: str, figure: str) -> Table:
    methods = results["methods"]
    rows = [
        [name, *(number(result[group][name][figure], *FIGURES[figure][1:]) for result in methods.values()), str(count)]
        for name, count in next(iter(methods.values()))["counts"][group].items()
    ]
    return Table(f"{FIGURES[figure][0]} by {GROUPS[group]}", [["", *methods, "n"], *rows])


def decile_tables(results: Results) -> Iterator[Table]:
    for measure, title in (("snr_db", "SNR"), ("peak_snr_db", "peak SNR")):
        found = {name: result["evoked"][measure] for name, result in results["methods"].items() if "evoked" in result}
        rows = [
            [str(n + 1), *(f"{number(one['deciles'][n])} ({number(one['change'][n])})" for one in found.values())]
            for n in range(9)
        ]
        if found:
            rows.append(["trials x channels", *(str(one["count"]) for one in found.values())])
            yield Table(f"Deciles of single-trial {title} in dB (change from filters only)", [["", *found], *rows])


def rank_table(tests: Results) -> Table:
    overall = tests["kruskal_wallis"]
    rows = [
        [
            f"{pair['first']} against {pair['second']}",
            *(f"{pair['u']:g}", f"{pair['p']:.3g}", f"{pair['p_holm']:.3g}"),
            " and ".join(str(tests["people"][pair[side]]) for side in ("first", "second")),
        ]
        for pair in tests["mann_whitney"]
    ]
    title = f"{FIGURES[tests['figure']][0]} by person: Kruskal-Wallis H = {overall['h']:.3g}, p = {overall['p']:.3g}"
    return Table(title, [["Mann-Whitney", "U", "p", "p after Holm", "people"], *rows])


def tables(results: Results, detail: bool) -> Iterator[Table]:
    """With `detail`, every figure is broken down, and not only the headline."""
    yield summary_table(results)
    first = next(iter(results["methods"].values()))
    if results["task"] == "detect":
        yield class_table(results)
        yield from (confusion_table(name, r) for name, r in results["methods"].items() if detail or "baseline" not in r)
    for group in (group for group in GROUPS if group in first):
        figures = list(next(iter(first[group].values()), ()))
        yield from (group_table(results, group, figure) for figure in (figures if detail else figures[:1]))
    yield from decile_tables(results)
    if results["rank_tests"]:
        yield rank_table(results["rank_tests"])


def uselessness(result: Results) -> str:
    """Why a detector is of no use on this data, if that is so."""
    if "confusion" not in result:
        return ""
    clean, *artifacts = result["confusion"]
    if 2 * (flagged := sum(clean[1:])) > sum(clean):
        return f"it flags {flagged} of {sum(clean)} clean windows"
    if (total := sum(map(sum, artifacts))) and not any(any(row[1:]) for row in artifacts):
        return f"it flags none of {total} windows with an artifact"
    if (auroc := result["figures"]["auroc"]["value"]) is not None and auroc <= CHANCE_AUROC:
        return f"its AUROC of {auroc:.2f} is no better than chance"
    return ""


def notes(results: Results) -> list[str]:
    useless = {name: uselessness(result) for name, result in results["methods"].items() if "baseline" not in result}
    warnings = [f"WARNING: {name} is of no use on this data: {why}." for name, why in useless.items() if why]
    return [*(f"{name} is left out: {reason}." for name, reason in results["left_out"].items()), *warnings]


def as_text(results: Results) -> str:
    return "\n\n".join([*(table.as_text() for table in tables(results, False)), *map(printable, notes(results))])
