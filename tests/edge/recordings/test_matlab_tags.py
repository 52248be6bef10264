import struct
import warnings
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io.matlab

import edge
from edge.recordings.matlab_tags import check_tags
from tests.support.recordings import noise

SAMPLES = struct.pack("<II", 9, noise(200).nbytes)  # the tag of the signal's doubles


def rewritten(path, variables, old, new, packed):
    scipy.io.savemat(path, variables)
    header, body = path.read_bytes()[:128], path.read_bytes()[128:]
    assert body.count(old) == 1
    body = body.replace(old, new)
    path.write_bytes(
        header + (struct.pack("<II", 15, len(zlib.compress(body))) + zlib.compress(body) if packed else body)
    )
    return path


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("kind", [0, 8, 14, 19, 14649])
@pytest.mark.parametrize(("name", "nest"), [("x.mat", lambda x: x), ("x.set", lambda x: {"data": x})])
def test_numbers_of_an_unknown_type_are_refused(tmp_path, name, nest, kind, packed):
    path = rewritten(tmp_path / name, {"EEG": nest(noise(200))}, SAMPLES, struct.pack("<I", kind) + SAMPLES[4:], packed)
    with pytest.raises(edge.EdgeError, match=f"type {kind} in the place of numbers"):
        edge.read_recording(path, 100)


def test_an_imaginary_part_that_is_not_there_is_refused(tmp_path):
    real, imaginary = (struct.pack("<III", 6, 8, flags) for flags in (6, 6 | 1 << 11))
    path = rewritten(tmp_path / "x.mat", {"y": noise(200), "fs": 100}, real, imaginary, False)
    with pytest.raises(edge.EdgeError, match="type 14 in the place of numbers"):
        edge.read_recording(path)


def test_a_billion_cells_are_refused_before_room_is_made_for_them(tmp_path):
    few, many = (struct.pack("<4I", 5, 8, 1, cells) for cells in (3, 10**9))
    path = rewritten(tmp_path / "x.set", {"EEG": np.array(["a", "b", "c"], object)}, few, many, True)
    with pytest.raises(edge.EdgeError, match="1000000000 cells"):
        edge.read_recording(path)


def test_every_file_of_matlabs_that_scipy_reads_passes():
    """SciPy ships files from MATLAB 4 to 7.4, in both byte orders, with every class of array."""
    read = 0
    for path in (Path(scipy.io.matlab.__file__).parent / "tests" / "data").glob("test*.mat"):
        if "hdf5" not in path.name:
            with warnings.catch_warnings(action="ignore"):
                read += bool(scipy.io.loadmat(path))
            check_tags(path)
    if not read:
        pytest.skip("this SciPy comes without its test files")
