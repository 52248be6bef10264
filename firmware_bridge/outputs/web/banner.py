"""The page's banner: the one thing that the wearer should know and do now."""

from collections.abc import Sequence
from typing import NamedTuple

from edge.detector import Verdict
from edge.electrodes import GOOD, Trouble
from edge.models.spec import CLEAN, NO_SIGNAL
from firmware_bridge.outputs.electrodes import UNKNOWN, Electrodes
from firmware_bridge.outputs.status import STARTING, Status
from firmware_bridge.outputs.tally import percent

MAX_LOST_SHARE = 0.02  # at which edge-doctor warns
NAMED = 4
KIND_ADVICE = {
    "eye": "Blinks or eye movement. Rest the gaze on one spot.",
    "muscle": "Muscle tension. Relax the jaw, forehead and neck.",
    "motion": "Movement. Sit still, and tape the leads down.",
}


class Banner(NamedTuple):
    """`tone` is the state or label whose colour it takes. `passing` is an artifact that a lasting fault outranks."""

    headline: str
    advice: str
    tone: str
    passing: str = ""


MEASURING = Banner("Measuring", "Sit still. There is no EEG until every impedance is measured.", UNKNOWN)


def banner_for(
    electrodes: Electrodes,
    verdict: Verdict | None,
    status: Status,
    flagged: Sequence[int],
    lost_share: float,
    poor_contacts: Sequence[str] = (),
) -> Banner:
    """What lasts comes before what passes, so that a blink hides no bad electrode. `flagged` rows have an artifact.

    `poor_contacts` names the electrodes whose impedance was too high when it was last measured.
    """
    if verdict is None:
        return Banner("Starting", "Waiting for the first second of signal.", STARTING.kind)
    if verdict.label == NO_SIGNAL and set(verdict.faults.values()) == {"missing"}:
        return Banner("No signal", "Too many samples are missing. Bring the board nearer.", NO_SIGNAL)
    if electrodes.troubles:
        faulty = {row for row, state in enumerate(electrodes.states) if state not in (GOOD, UNKNOWN)}
        # A bad electrode looks like an artifact all the time, which is no news.
        passing = status.kind if status.kind in KIND_ADVICE and not faulty.issuperset(flagged) else ""
        return _of_trouble(electrodes.troubles[0], electrodes.names, passing)
    if verdict.label == NO_SIGNAL:
        return Banner("No signal", "No channel is usable. Check the reference and bias electrodes first.", NO_SIGNAL)
    if lost_share > MAX_LOST_SHARE:
        advice = f"{percent(lost_share)} of the samples are lost. Bring the board nearer, and charge it."
        return Banner("Poor link", advice, NO_SIGNAL, status.kind if status.kind in KIND_ADVICE else "")
    if status.kind == CLEAN and poor_contacts:
        where = poor_contacts[0] if len(poor_contacts) == 1 else f"{len(poor_contacts)} electrodes"
        return Banner("Clean", f"Impedance was high at {where}. Reseat, and measure again.", CLEAN)
    if status.kind == CLEAN:
        unsure = UNKNOWN in electrodes.states or verdict.faults
        return Banner("Clean", "Checking the electrodes…" if unsure else "All electrodes look good.", CLEAN)
    where = _listed(flagged, electrodes.names)
    if status.kind == "electrode":
        return Banner("Disturbance", f"A pop or drift at {where}. The map marks it if it lasts.", status.kind)
    headline = _sentence(status.kind.replace("_", " "))
    return Banner(headline, KIND_ADVICE.get(status.kind, f"Seen at {where}."), status.kind)


def _of_trouble(trouble: Trouble, names: Sequence[str], passing: str) -> Banner:
    headline = trouble.headline(names)
    headline = _sentence(headline) if trouble.shared else headline  # a channel's name keeps its case
    return Banner(headline, f"{_sentence(trouble.remedy)}.", trouble.state, passing)


def _sentence(phrase: str) -> str:
    return phrase[:1].upper() + phrase[1:]


def _listed(rows: Sequence[int], names: Sequence[str]) -> str:
    more = f" and {len(rows) - NAMED} more" if len(rows) > NAMED else ""
    return ", ".join(names[row] for row in rows[:NAMED]) + more
