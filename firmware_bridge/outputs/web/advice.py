"""Each electrode's state, and the one thing that the wearer should do next."""

from collections import deque
from collections.abc import Sequence

from edge.detector import Verdict
from edge.dsp.electrodes import canonical
from edge.models.spec import CLEAN, NO_SIGNAL
from firmware_bridge.outputs.names import shown_names
from firmware_bridge.outputs.status import Status
from firmware_bridge.outputs.tally import percent
from firmware_bridge.run.hysteresis import rows_of

GOOD, HUM, UNKNOWN = "good", "hum", "unknown"
# The limits at which edge-doctor warns.
MAX_HUM_UV, MAX_LOST_SHARE = 50.0, 0.02
HOLD_S = 3.0  # long enough to read which electrode it was
NAMED = 3
FAULT_ADVICE = {
    "railed": "no contact. Seat the electrode and add gel.",
    "flat": "flat. Check the lead.",
    "missing": "no samples. Check the board.",
}
KIND_ADVICE = {
    "eye": "Blinks or eye movement. Rest the gaze on one spot.",
    "muscle": "Muscle tension. Relax the jaw, forehead and neck.",
    "motion": "Movement. Sit still, and tape the leads down.",
    NO_SIGNAL: "Too many samples are missing. Bring the board nearer.",
}


class Electrodes:
    """Follows the verdicts. A state is good, hum, flat, railed, missing, unknown or the kind of an artifact."""

    def __init__(self, channel_names: Sequence[str]) -> None:
        self.names = shown_names(channel_names)
        self._rows = {canonical(name): row for row, name in enumerate(channel_names)}
        self._channel_names = channel_names
        self._verdict: Verdict | None = None
        self._kind = CLEAN
        self._flagged: tuple[int, ...] = ()
        self._loose: deque[tuple[float, tuple[int, ...]]] = deque()

    def push(self, verdict: Verdict, status: Status) -> None:
        self._verdict = verdict
        # An alert outlasts its verdicts, and the map and the advice stay with it.
        self._kind, self._flagged = status.kind, status.channels if status.state == "ALERT" else self.rows_of(verdict)
        if verdict.label == "electrode":
            self._loose.append((verdict.start_s, self.rows_of(verdict)))
        while self._loose and self._loose[0][0] < verdict.start_s - HOLD_S:
            self._loose.popleft()

    def rows_of(self, verdict: Verdict) -> tuple[int, ...]:
        return rows_of(verdict.channels, self._rows)

    def states(self, hum_uv: Sequence[float]) -> list[str]:
        if (verdict := self._verdict) is None:
            return [UNKNOWN] * len(self.names)
        quiet = UNKNOWN if verdict.label == NO_SIGNAL else GOOD
        flagged = dict.fromkeys(self._flagged, self._kind)
        states = [HUM if level_uv > MAX_HUM_UV else flagged.get(row, quiet) for row, level_uv in enumerate(hum_uv)]
        return [verdict.faults.get(name, state) for name, state in zip(self._channel_names, states, strict=True)]

    def advice(self, hum_uv: Sequence[float], lost_share: float) -> str:
        """What lasts comes before what passes, so that a blink does not hide a bad electrode."""
        if (verdict := self._verdict) is None:
            return "Waiting for the first second of signal."
        faults = [verdict.faults.get(name) for name in self._channel_names]
        if len(faults) > 1 and all(fault in ("flat", "railed") for fault in faults):
            return "No channel is usable. Check the reference and bias electrodes first."
        for fault, advice in FAULT_ADVICE.items():
            rows = [row for row, found in enumerate(faults) if found == fault]
            if rows and not (fault == "missing" and verdict.label == NO_SIGNAL):
                return f"{self._listed(rows)}: {advice}"
        humming = sorted((row for row, level in enumerate(hum_uv) if level > MAX_HUM_UV), key=lambda row: -hum_uv[row])
        if len(humming) > max(2, len(faults) / 2):
            return (
                "Mains hum on most channels. Check the reference and bias electrodes, and move away from power leads."
            )
        if humming:
            return f"{self._listed(humming)}: poor contact ({hum_uv[humming[0]]:.0f} µV of hum). Add gel."
        if loose := sorted({row for _, rows in self._loose for row in rows}):
            return f"{self._listed(loose)}: poor contact. Seat the electrode, and tape its lead down."
        if lost_share > MAX_LOST_SHARE:
            return f"{percent(lost_share)} of the samples are lost. Bring the board nearer, and charge it."
        if self._kind == CLEAN:
            return "All electrodes look good."
        return KIND_ADVICE.get(self._kind) or f"{self._listed(self._flagged)}: {self._kind}."

    def _listed(self, rows: Sequence[int]) -> str:
        more = f" and {len(rows) - NAMED} more" if len(rows) > NAMED else ""
        return ", ".join(self.names[row] for row in rows[:NAMED]) + more
