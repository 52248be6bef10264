"""The registry of architectures. A new one is one file and one line here."""

import inspect
from importlib import import_module
from typing import TYPE_CHECKING, Any

from edge.errors import EdgeError

if TYPE_CHECKING:
    from training.network import Network

ARCHITECTURES = {
    "stream": "stream:StreamNetwork",
    "detector": "detector:DefaultDetector",
    "cleaner": "cleaner:DefaultCleaner",
    "kim-rnn": "kim:KimRnn",
    "kim-cnn": "kim:KimCnn",
    "kim-deep-cnn": "kim:KimDeepCnn",
    "kim-ensemble": "kim:KimEnsemble",
    "teicun": "unet:Teicun",
    "unet": "unet:UNet",
    "dcae": "convolutional:Dcae",
    "dclstmae": "convolutional:Dclstmae",
    "dcnn": "convolutional:Dcnn",
    "rescnn": "convolutional:ResCnn",
    "crae": "crae:Crae",
    "sdae": "sdae:Sdae",
}


def network_class(name: str) -> "type[Network]":
    if name not in ARCHITECTURES:
        raise EdgeError(f"there is no architecture {name!r}; choose from {', '.join(ARCHITECTURES)}")
    module, attribute = ARCHITECTURES[name].split(":")
    return getattr(import_module(f"{__name__}.{module}"), attribute)


def build(name: str, **options: Any) -> "Network":
    """A new, untrained network."""
    kind = network_class(name)
    known = inspect.signature(kind).parameters
    if unknown := [option for option in options if option not in known]:
        raise EdgeError(f"{name} has no option {unknown[0]!r}; it takes {', '.join(known)}")
    network = kind(**options)
    network.options = {option: parameter.default for option, parameter in known.items()} | options
    return network
