"""edge-eval's tables and plots as one HTML page."""

import io
import re
import warnings

import matplotlib

from edge.html_page import Html, figure, join, page, png, table, tag
from training.evaluation.plots import figures
from training.evaluation.score_tables import Results, Table, notes, tables

OPEN_TABLES = 2


def as_html(results: Results) -> str:
    summary, *details = (_table(each, n < OPEN_TABLES) for n, each in enumerate(tables(results, True)))
    title = f"{'Detectors' if results['task'] == 'detect' else 'Cleaners'} on {results['data']}"
    about = f"Dataset {results['dataset']}, split {results['split']}, {results['recordings']} recordings."
    heading = tag("h1", title), *(tag("p", line) for line in (about, *notes(results)))
    return page("edge-eval", title, [*heading, summary, *_images(results), tag("h2", "Tables"), *details])


def _table(scores: Table, opened: bool) -> Html:
    header, *rows = scores.rows
    content = table(([name, *map(_interval_below, cells)] for name, *cells in rows), header)
    return tag("details", tag("summary", scores.title), content, **({"open": ""} if opened else {}))


def _interval_below(cell: str) -> Html:
    """The interval and the count go under the value."""
    value, *details = re.split(r" (?=\(|n=)", cell, maxsplit=1)
    return join(value, tag("br"), *details) if details else join(cell)


def _images(results: Results) -> list[Html]:
    images = []
    # A dollar sign in a name is not the start of a formula, and a name may be in a script that the font lacks.
    with matplotlib.rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for caption, plot in figures(results):
            plot.savefig(content := io.BytesIO(), format="png", dpi=105)
            images.append(figure(caption, png(content.getvalue(), caption)))
    return images
