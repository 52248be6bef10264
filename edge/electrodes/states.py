"""The states that an electrode can be in, and what to do about each."""

from dataclasses import dataclass

GOOD = "good"
MISSING, RAILED, FLAT = DEAD = ("missing", "railed", "flat")
HUMMING, NOISY, LOOSE, OFF, BRIDGED = POOR = ("humming", "noisy", "loose", "off the head", "bridged")
STATES = (GOOD, *DEAD, *POOR)
WORST_FIRST = (RAILED, FLAT, MISSING, OFF, LOOSE, NOISY, HUMMING, BRIDGED, GOOD)
REFERENCE = "the reference"

REMEDIES = {
    GOOD: "",
    MISSING: "check the channel's connection to the board",
    RAILED: "there is no contact, so seat the electrode and add gel",
    FLAT: "plug the lead in",
    HUMMING: "the contact is poor, so part the hair and add gel",
    NOISY: "clean the electrode and add gel, and change the lead if that does not help",
    LOOSE: "press the electrode down, and tape the lead",
    OFF: "put the electrode back on the scalp",
    BRIDGED: "wipe away the gel or sweat between them",
}
# For a fault that all channels have in common.
SHARED_REMEDIES = {
    MISSING: "bring the board nearer, and charge it",
    RAILED: "check the reference and bias electrodes first",
    FLAT: "check the reference and bias electrodes first",
    HUMMING: "seat the bias and reference electrodes, and move away from power leads",
    LOOSE: "press the reference electrode down, and tape its lead",
    BRIDGED: "check that the reference is on, and that the cap is not wet through",
}


@dataclass(frozen=True)
class Electrode:
    """What is known of one channel's electrode.

    `state` is "good", "missing", "railed", "flat", "humming", "noisy", "loose", "off the head" or "bridged".
    `evidence` says what was measured, and `remedy` what to do; both are phrases that begin in lower case.
    `partner` is the channel that it is bridged with, or "the reference".

    `shared_fault` names what most channels have alike, whose cause is the reference, the bias or the link, and then the
    evidence and the remedy are about that. Shared hum and a loose reference are no fault of this electrode, and leave
    its `state` "good". Channels that are all dead, or all the same, hold no EEG and keep that state.

    `level_uv` is the RMS from 1 to 45 Hz, and `hum_uv` that at `mains_hz`. What was not measured is None.
    """

    state: str
    evidence: str
    remedy: str = ""
    shared_fault: str | None = None
    partner: str | None = None
    level_uv: float | None = None
    hum_uv: float | None = None
    mains_hz: int | None = None

    @property
    def shared(self) -> bool:
        return self.shared_fault is not None
