"""The registry of architectures. A new one is one file and one line here."""

import inspect
import re
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edge.errors import EdgeError

if TYPE_CHECKING:
    from training.network import Network

ARCHITECTURES = {
    "stream": "stream:StreamNetwork",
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
    "detector": "first_release.detector:WindowedDetector",
    "cleaner": "first_release.cleaner:WindowedCleaner",
}


_named: dict[str, Any] = {}  # the user's own classes


def is_users(name: str) -> bool:
    return bool(re.fullmatch(r"[\w.]+:\w+", name))


def import_class(name: str) -> Any:
    """Import a user's module:Class, which runs their code. Only a name from the command line may get here.

    A checkpoint or a config that names a class can then use it, and never imports anything by itself.
    """
    from torch import nn

    if not is_users(name):
        raise EdgeError(f"{name!r} is not module:Class, such as my_networks:Small")
    module, attribute = name.split(":")
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        kind = getattr(import_module(module.removesuffix(".py")), attribute)
    except Exception as error:
        raise EdgeError(f"cannot import {name}: {type(error).__name__}: {error}".splitlines()[0]) from error
    if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
        raise EdgeError(f"{name} is not a subclass of torch.nn.Module")
    _named[name] = kind
    return kind


def network_class(name: str) -> "type[Network]":
    if name in _named:
        from training.architectures.foreign import Foreign
        from training.network import Network

        return _named[name] if issubclass(_named[name], Network) else Foreign
    if is_users(name):
        raise EdgeError(f"the network {name} is code that a file may not run by itself: add --network {name}")
    if name not in ARCHITECTURES:
        raise EdgeError(f"there is no architecture {name!r}; choose from {', '.join(ARCHITECTURES)}, or module:Class")
    module, attribute = ARCHITECTURES[name].split(":")
    return getattr(import_module(f"{__name__}.{module}"), attribute)


def build(name: str, /, **options: Any) -> "Network":
    """A new, untrained network."""
    kind: Any = network_class(name)
    if _named.get(name, kind) is not kind:
        network = kind(name, _named[name], **options)
        network.options = options
        return network
    known = inspect.signature(kind).parameters
    if unknown := [option for option in options if option not in known]:
        raise EdgeError(f"{name} has no option {unknown[0]!r}; it takes {', '.join(known)}")
    network = kind(**options)
    network.options = {option: parameter.default for option, parameter in known.items()} | options
    if name in _named:
        network.spec = replace(network.spec, architecture=name)
    return network
