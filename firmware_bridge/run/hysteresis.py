"""Turn verdicts into an alert that starts at once and does not flicker."""

from collections.abc import Sequence

from edge.detector import Verdict
from edge.dsp.electrodes import canonical
from edge.errors import EdgeError
from edge.models.spec import CLEAN, NO_SIGNAL
from firmware_bridge.outputs.status import STARTING, Status


class Hysteresis:
    """An alert starts with the first verdict of an alerting kind, and ends after `hold_ms` of signal without one.

    Its kind changes only when two verdicts in a row agree on another.
    """

    def __init__(
        self, labels: Sequence[str], channel_names: Sequence[str], alert_on: Sequence[str] = (), hold_ms: int = 300
    ) -> None:
        kinds = {label.lower(): label for label in labels if label != CLEAN}
        for kind in alert_on:
            if kind.lower() not in kinds:
                raise EdgeError(f"cannot alert on {kind!r}: the detector knows {', '.join(kinds.values())}")
        self._kinds = {kinds[kind.lower()] for kind in alert_on or kinds}
        self._rows = {canonical(name): row for row, name in enumerate(channel_names)}
        self._hold_s = hold_ms / 1000
        self._last: Verdict | None = None  # the latest verdict of an alerting kind
        self.status = STARTING

    def push(self, verdict: Verdict) -> Status:
        alerting = self.status.state == "ALERT"
        if verdict.label == NO_SIGNAL:
            self.status = Status("FAULT", NO_SIGNAL, verdict.score)
        elif verdict.label in self._kinds:
            settled = not alerting or (self._last is not None and self._last.label == verdict.label)
            kind = verdict.label if settled else self.status.kind
            self.status, self._last = (
                Status("ALERT", kind, verdict.score, rows_of(verdict.channels, self._rows)),
                verdict,
            )
        elif not (alerting and self._last and verdict.start_s - self._last.start_s < self._hold_s - 1e-6):
            self.status = Status("OK", verdict.label, verdict.score)
        return self.status


def rows_of(channels: Sequence[str], rows: dict[str, int]) -> tuple[int, ...]:
    """The source's rows behind a verdict's channels, which may be pairs from a model's montage."""
    names = map(canonical, channels)
    return tuple(
        sorted({rows[part] for name in names for part in ([name] if name in rows else name.split("-")) if part in rows})
    )
