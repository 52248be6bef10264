"""Find the sampling rate among the other rates in the lines above a table."""

import re

from edge.recordings.channels import is_other

_RATE = re.compile(
    r"(?:\b(?P<of>[a-z]{1,20})[ _])?"
    r"(?:(?P<sampling>sampl\w{0,12}[ _]?(?:rate|freq\w{0,12})|\bsrate|\bfs|\bsfreq)|\brate)"
    r"\W{0,40}(?:(?P<kilo_first>k)?hz\W{0,40})?(?:eeg_)?(?P<number>\d+(?:[.,]\d+)?) ?(?P<kilo>k(?:hz|sps|s/s|\b))?",
    re.IGNORECASE,
)
_OURS = ("eeg", "exg", "sample", "sampling", "data", "signal")
_NOT_OURS = ("audio", "video", "original", "imu", "motion")


def stated_rates_hz(preamble: str) -> set[float]:
    """The rates that may be the EEG's. A word in front, as in "baud rate" or "audio sampling rate", tells against."""
    plain, other = set(), set()
    for match in _RATE.finditer(preamble):
        of, kilo = (match["of"] or "").lower(), match["kilo"] or match["kilo_first"]
        grouped = not kilo and re.fullmatch(r"[1-9]\d?,\d{3}", match["number"])
        rate_hz = float(match["number"].replace(",", "" if grouped else ".")) * (1000 if kilo else 1)
        if not of or of in _OURS:
            plain.add(rate_hz)
        elif match["sampling"] and of not in _NOT_OURS and not is_other(of):
            other.add(rate_hz)
    return plain or other
