"""Tie the count of samples to this machine's clock."""

from firmware_bridge.outputs.step import Step

MAX_DRIFT = 0.005  # how much slower than its stated rate a board's clock may run


class SampleClock:
    """`zero_s` is `time.perf_counter` at the stream's first sample, as the latest arrivals place it.

    It is cheap enough to ask at every step. A board's `Timeline` is finer, but fits a line for each question.
    """

    def __init__(self, sampling_rate: float) -> None:
        self.zero_s = float("inf")
        self._rate = sampling_rate

    def push(self, step: Step) -> None:
        if samples := step.raw.shape[1]:
            # Samples are only ever late, so the earliest arrival is the truest. The allowance follows a slow board.
            arrival_s = step.read_s - (step.raw_start + samples) / self._rate
            self.zero_s = min(arrival_s, self.zero_s + MAX_DRIFT * samples / self._rate)
