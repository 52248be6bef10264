"""What the person is asked to do, in what order, and which part of it is labelled."""

import random
import re
from collections.abc import Sequence
from dataclasses import dataclass

from edge.cli import printable
from edge.errors import EdgeError
from edge.models.spec import CLEAN, NO_SIGNAL

PAUSE_S = 2.0
REACTION_S = 0.8  # a slow reaction, and the half second by which a board's samples may arrive late
QUICKEST_STOP_S = 0.2
REST_SETTLING_S = 0.7  # closing the eyes is itself an eye artifact
MIN_SPAN_S = 2.0


@dataclass(frozen=True)
class Cue:
    action: str
    label: str
    instruction: str
    duration_s: float = 4.0

    def span_s(self, reaction_s: float) -> tuple[float, float]:
        """The time after the prompt in which the person can be trusted to be doing it."""
        if self.label == CLEAN:
            return reaction_s + REST_SETTLING_S, self.duration_s
        return reaction_s, self.duration_s + QUICKEST_STOP_S


# Alpha with closed eyes is large, and the detector must learn to leave it alone.
RESTS = (
    Cue("rest", CLEAN, "Rest: keep still, look here, try not to blink", 8.0),
    Cue("eyes_closed", CLEAN, "Close your eyes and count slowly to ten", 8.0),
)
ACTIONS = (
    Cue("blink", "eye", "Blink, about twice a second"),
    Cue("gaze", "eye", "Look left and right in turn, head still"),
    Cue("clench", "muscle", "Clench your jaw and hold it"),
    Cue("chew", "chew", "Chew, as on gum"),
    Cue("move", "motion", "Nod and turn your head, jaw loose"),
)


def parse_cue(text: str) -> Cue:
    label, _, instruction = (part.strip() for part in text.partition("="))
    if not re.fullmatch("[a-z][a-z0-9_]{0,31}", label) or label == NO_SIGNAL or not instruction:
        raise EdgeError(f"--cue is {text!r}; give a lower-case label and what to do, such as 'talk=Count aloud'")
    return Cue(label, label, printable(instruction))


def schedule(rounds: int, extra: Sequence[Cue] = ()) -> list[Cue]:
    """Rounds of a rest and every action. Their order changes, so that no action always has the same aftermath."""
    actions, shuffler = [*ACTIONS, *extra], random.Random(0)
    return [cue for turn in range(rounds) for cue in (RESTS[turn % 2], *shuffler.sample(actions, len(actions)))]


def total_s(cues: Sequence[Cue]) -> float:
    return sum(PAUSE_S + cue.duration_s for cue in cues)
