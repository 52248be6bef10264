"""One HTML page that needs no other file."""

import base64
import io
import warnings
from html import escape

import matplotlib

from training.evaluation.plots import figures
from training.evaluation.score_tables import Results, Table, notes, tables

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; color: #222 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px }
th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #ddd; white-space: nowrap }
th:first-child { text-align: left }
tbody th { font-weight: normal }
summary, figcaption { font-weight: 600; margin: 1.2rem 0 .4rem }
details { overflow-x: auto }
figure { margin: 0 }
img { max-width: 100% }
"""
OPEN_TABLES = 2


def as_html(results: Results) -> str:
    summary, *details = (_table(table, n < OPEN_TABLES) for n, table in enumerate(tables(results, True)))
    title = f"{'Detectors' if results['task'] == 'detect' else 'Cleaners'} on {results['data']}"
    about = f"Dataset {results['dataset']}, split {results['split']}, {results['recordings']} recordings."
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title><style>{STYLE}</style></head><body><h1>{escape(title)}</h1>",
            *(f"<p>{escape(line)}</p>" for line in (about, *notes(results))),
            summary,
            *_images(results),
            "<h2>Tables</h2>",
            *details,
            "</body></html>\n",
        ]
    )


def _table(table: Table, opened: bool) -> str:
    header, *rows = ([escape(cell) for cell in row] for row in table.rows)
    rows = [[row[0], *(cell.replace(" (", "<br>(") for cell in row[1:])] for row in rows]
    head = "".join(f"<th>{cell}</th>" for cell in header)
    body = "".join(f"<tr><th>{row[0]}</th>{''.join(f'<td>{cell}</td>' for cell in row[1:])}</tr>" for row in rows)
    return (
        f"<details{' open' if opened else ''}><summary>{escape(table.title)}</summary>"
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></details>"
    )


def _images(results: Results) -> list[str]:
    images = []
    # A dollar sign in a name is not the start of a formula, and a name may be in a script that the font lacks.
    with matplotlib.rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for caption, figure in figures(results):
            figure.savefig(png := io.BytesIO(), format="png", dpi=105)
            source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
            text = escape(caption)
            images.append(f'<figure><figcaption>{text}</figcaption><img alt="{text}" src="{source}"></figure>')
    return images
