"""The HTML page that every report is built on. It needs no other file, runs no script, and shows text as text."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


class Html(str):
    """Markup. Any other string is escaped where it is used, and so is one made from this by + or formatting."""


def join(*parts: str) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def tag(name: str, /, *content: str, **attributes: str) -> Html:
    """An element. `class_` stands for `class`, and `aria_label` for `aria-label`."""
    pairs = "".join(f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{pairs}>" + ("" if name in ("br", "img", "meta") else f"{join(*content)}</{name}>"))


def table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> Html:
    """Each row's first cell names it. With a header, the other cells are set as figures."""
    body = tag("tbody", *(tag("tr", tag("th", name), *(tag("td", cell) for cell in cells)) for name, *cells in rows))
    if not header:
        return tag("table", body)
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    return tag("div", tag("table", head, body, class_="numbers"), class_="scrolls")


def figure(caption: str, content: Html) -> Html:
    return tag("figure", tag("figcaption", caption), content)


def png(content: bytes, description: str) -> Html:
    return tag("img", alt=description, src=f"data:image/png;base64,{base64.b64encode(content).decode()}")


def signature(command: str) -> Html:
    """What stands in the head of a command's pages, by which it knows a file that it may replace."""
    return tag("meta", name="generator", content=command)


def page(command: str, title: str, body: Iterable[str], style: str = "") -> str:
    """The whole document. `style` is the caller's own CSS, and is not escaped."""
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        signature(command),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Html(Path(__file__).with_suffix(".css").read_text("utf-8") + style)),
    )
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', *body), lang='en')}\n"
