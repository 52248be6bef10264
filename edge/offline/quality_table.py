"""A study's quality table: one row for each recording."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from edge.offline.files import Outcome
from edge.offline.jobs import TABLE_HEAD, Job
from edge.offline.quality import Quality
from edge.recordings.text.writing import as_text


@dataclass(frozen=True)
class Row:
    """Paths are relative to the study's two folders. A file that failed has only its name and `error`."""

    recording: str
    result: str = ""
    report: str = ""
    quality: Quality | None = None
    notes: Sequence[str] = ()
    error: str = ""

    @classmethod
    def of(cls, job: Job, outcome: Outcome | str, source: Path, results: Path) -> Self:
        name = job.source.relative_to(source).as_posix()
        if isinstance(outcome, str):
            return cls(name, error=outcome.removeprefix(f"cannot read {job.source}: "))
        result, report = (path.relative_to(results).as_posix() if path else "" for path in (job.target, job.report))
        return cls(name, result, report, outcome.quality, outcome.notes)


def worst_first(rows: Sequence[Row]) -> list[Row]:
    """Failures, then by usable share. Among equals, more bad channels and then more hum are worse."""

    def rank(row: Row) -> tuple[float, int, float]:
        if not (quality := row.quality):
            return -1, 0, 0
        return round(quality.usable_share or 0, 4), -len(quality.bad_channels), -(quality.median_hum_uv or 0)

    return sorted(rows, key=rank)


def kinds_in(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(kind for row in rows if row.quality for kind in row.quality.kind_shares))


def write_table(path: Path, rows: Sequence[Row]) -> None:
    titles = [*TABLE_HEAD.split(","), *(f"{kind}_percent" for kind in kinds_in(rows))]
    titles += ["bad_channel_count", "bad_channels", "mains_hz", "hum_median_uv", "hum_max_uv", "lost_percent"]
    titles += ["clean_change_percent", "duration_s", "channels", "sampling_rate_hz", "result", "notes", "error"]
    titles += ["quiet_change_percent", "alpha_change_percent", "changed_percent", "repaired_channels", "sources"]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, titles))
        for cells in map(_cells, rows):
            writer.writerow(as_text(cells.get(title, "")) for title in titles)


def _cells(row: Row) -> dict[str, str]:
    cells = {"recording": row.recording, "result": row.result, "notes": " | ".join(row.notes), "error": row.error}
    if not (quality := row.quality):
        return cells
    shares = {"usable": quality.usable_share, "lost": quality.lost_share, "clean_change": quality.clean_change}
    shares |= {"quiet_change": quality.quiet_change, "alpha_change": quality.alpha_change}
    shares |= {"changed": quality.changed_share} | quality.kind_shares
    numbers = {f"{name}_percent": round(100 * share, 3) for name, share in shares.items() if share is not None}
    numbers |= {"duration_s": round(quality.duration_s, 3), "sampling_rate_hz": quality.sampling_rate}
    numbers |= {"channels": len(quality.lost_shares), "bad_channel_count": len(quality.bad_channels)}
    if quality.median_hum_uv is not None:
        numbers["hum_median_uv"] = round(quality.median_hum_uv, 1)
        numbers["hum_max_uv"] = round(max(quality.hum_uv.values()), 1)
    cells["mains_hz"] = str(quality.mains_hz or "")
    cells["bad_channels"] = ", ".join(f"{name} ({why})" for name, why in quality.bad_channels.items())
    cells["repaired_channels"], cells["sources"] = ", ".join(quality.repaired_shares), ", ".join(quality.sources)
    return cells | {title: f"{number:.10g}" for title, number in numbers.items()}
