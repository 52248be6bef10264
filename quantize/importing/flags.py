"""What a user says about a network that does not describe itself."""

import argparse
from pathlib import Path

from training.arguments import assignment

UNITS_UV = {"uV": 1.0, "mV": 1e3, "V": 1e6}
READINGS = ("logits", "probabilities")
NAMES = (
    "task", "rate", "labels", "gives", "montage", "unit", "scaling", "band", "notch", "window", "axes", "outputs",
    "weights", "option", "decodes",
)  # fmt: skip


def add_import_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("your own network", "How it was trained; see docs/quantize.md.").add_argument
    add("--task", choices=("detect", "clean", "decode"), help="default: detect or clean, by the shape of its output")
    add("--rate", type=float, metavar="HZ", help="the sampling rate of its input")
    add("--labels", type=_words, metavar="A,B", help="its classes in its own order; a detector's include 'clean'")
    add("--gives", choices=("signal", "artifact"), help="whether a cleaner gives the clean signal or the artifact")
    add("--decodes", choices=("raw", "cleaned"), help="the signal that a decoder is to run on (default: cleaned)")
    add("--montage", type=_words, metavar="Fp1,Fp2", help="its channels in order (default: those of --data, or any)")
    add("--unit", choices=UNITS_UV, help="of its input (default: uV)")
    add("--scaling", metavar="HOW", help="zscore or minmax for each window and channel, or a fixed MEAN,SD in --unit")
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="its band-pass in Hz (default: 0.5 47)")
    add("--notch", type=float, nargs="*", metavar="HZ", help="its notches, or no value for none (default: 50 60)")
    add("--window", type=int, metavar="SAMPLES", help="the length of its input, where the file leaves that open")
    add("--axes", type=_words, metavar="A,B", help="of its input, such as batch,1,samples,channels")
    add("--outputs", choices=READINGS, help="what it gives for its classes (default: told from the values)")
    add("--weights", type=Path, metavar="FILE", help="for module:Class: safetensors, or a state dict from torch.save")
    add(
        "--option", type=assignment, action="append", metavar="NAME=VALUE", help="for module:Class, or a constant input"
    )


def given_flags(arguments: argparse.Namespace) -> list[str]:
    return [f"--{name}" for name in NAMES if getattr(arguments, name) is not None]


def _words(text: str) -> tuple[str, ...]:
    return tuple(word.strip() for word in text.split(","))
