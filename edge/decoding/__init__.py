"""Run a user's decoder behind the cleaning, and keep it silent while its signal is bad."""

from edge.decoding.decisions import Decision, Decisions
from edge.decoding.decoder import Decoder, decode

__all__ = ["Decision", "Decisions", "Decoder", "decode"]
