"""What each board needs of a BrainFlow build on Linux. The facts are those of BrainFlow 5.24."""

import re
from typing import NamedTuple

NOT_ON_LINUX = re.compile("brainbit|callibri-.*")


class Need(NamedTuple):
    """`library` lies in brainflow/lib, and `flag` of tools/build.py makes it. A maker's own library has no flag."""

    library: str
    flag: str = ""
    bluetooth: bool = False  # through the computer's own adapter
    library_32_bit_arm: str = ""  # where the maker supplies a second one


_NEEDS = {
    "muse-(2|s|2016|s-athena)|ganglion-native|brainalive|aavaa-v3": Need("libsimpleble-c.so", "--ble", True),
    "enophone|explore-.*": Need("libBrainFlowBluetooth.so", "--bluetooth", True),
    "unicorn": Need("libunicorn.so", bluetooth=True, library_32_bit_arm="libunicorn_raspberry.so"),
    "ant-neuro-.*": Need("libeego-SDK.so"),
    "pieeg": Need("libBoardController.so", "--build-periphery"),
}


def need_of(board: str) -> Need | None:
    return next((need for pattern, need in _NEEDS.items() if re.fullmatch(pattern, board)), None)
