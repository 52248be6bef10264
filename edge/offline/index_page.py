"""The page that compares a study's recordings."""

from collections.abc import Sequence
from os import fsencode
from pathlib import Path
from statistics import median
from urllib.parse import quote

from edge.cli import printable
from edge.html_page import Html, join, page, table, tag
from edge.offline import charts, methods
from edge.offline.charts import key, percent
from edge.offline.cleaning_report import COMMAND, MEANINGS, STYLE, tiles
from edge.offline.jobs import TABLE_NAME
from edge.offline.quality import Quality
from edge.offline.quality_table import Row, kinds_in
from edge.offline.settings import Settings

NAMES_LETTERS = 24  # past which bad channels are counted, and named on hovering


def render_index(name: str, rows: Sequence[Row], settings: Settings) -> str:
    """`rows` are in the order to show."""
    cleaned = [(row, row.quality) for row in rows if row.quality]
    failed = [row for row in rows if not row.quality]
    usable = [quality.usable_share for _, quality in cleaned if quality.usable_share is not None]
    figures = [(str(len(cleaned)), "cleaned"), *[(str(len(failed)), "failed")] * bool(failed)]
    figures.append((charts.clock(sum(quality.duration_s for _, quality in cleaned)), "recorded in all"))
    figures += [(f"{median(usable):.0%}", "usable, at the median")] if usable else []
    figures.append((str(sum(bool(quality.bad_channels) for _, quality in cleaned)), "with bad channels"))
    body = [tag("h1", name), tiles(figures)]
    if failed:
        body += [tag("h2", "Not cleaned"), table((printable(row.recording), printable(row.error)) for row in failed)]
    if cleaned:
        body += [tag("h2", "Recordings, worst first"), *_recordings(cleaned)]
    if noted := [
        (printable(row.recording), join(*(tag("div", note) for note in row.notes))) for row in rows if row.notes
    ]:
        body += [tag("h2", "Notes"), table(noted)]
    if cleaned:
        body += [tag("h2", methods.TITLE), tag("p", methods.of_study(settings, [quality for _, quality in cleaned]))]
    body += [tag("h2", "Terms and settings"), table((MEANINGS | methods.detector(settings)).items())]
    return page(COMMAND, f"{name}: quality", body, STYLE + Path(__file__).with_suffix(".css").read_text("utf-8"))


def _recordings(cleaned: Sequence[tuple[Row, Quality]]) -> list[Html]:
    kinds = kinds_in([row for row, _ in cleaned])
    colours = {kind: charts.colour(kind, ["", *kinds]) for kind in kinds}
    kinds = [kind for kind in kinds if any(quality.kind_shares.get(kind) for _, quality in cleaned)]
    header = ["Recording", "Length", "Usable", "", *(key(kind, colours[kind]) for kind in kinds)]
    header += ["Bad channels", "Hum", "Lost", "Changed", "Alpha change"]
    lines = [
        [
            _linked(row),
            charts.clock(quality.duration_s),
            tag("b", percent(quality.usable_share)),
            _bar(quality, colours),
            *(percent(quality.kind_shares.get(kind)) for kind in kinds),
            _bad_channels(quality),
            "" if quality.median_hum_uv is None else f"{quality.median_hum_uv:.1f} \u00b5V",
            percent(quality.lost_share),
            percent(quality.changed_share),
            percent(quality.alpha_change),
        ]
        for row, quality in cleaned
    ]
    advice = "Add --report for a page on each recording." * (not cleaned[0][0].report)
    return [
        tag("p", "The figures are also in ", tag("a", TABLE_NAME, href=TABLE_NAME), ". ", advice),
        table(lines, header),
    ]


def _linked(row: Row) -> str:
    name = printable(row.recording)
    return tag("a", name, href=quote(fsencode(row.report))) if row.report else name


def _bar(quality: Quality, colours: dict[str, str]) -> Html:
    shares = quality.kind_shares.items()
    parts = (tag("span", style=f"width:{share:.1%};background:{colours[kind]}") for kind, share in shares if share)
    return tag("div", *parts, class_="shares")


def _bad_channels(quality: Quality) -> Html:
    lines = []
    causes = [*quality.bad_channels.items(), *((name, "repaired") for name in quality.repaired_shares)]
    for reason in dict.fromkeys(why for _, why in causes):
        names = [name for name, why in causes if why == reason]
        text = f"{reason}: {', '.join(names)}"
        lines.append(tag("div", text if len(text) <= NAMES_LETTERS else f"{len(names)} {reason}", title=text))
    return join(*lines)
