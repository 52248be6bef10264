"""Pack files as a wheel. The same files always give the same bytes, so an unchanged runtime is not installed again."""

import base64
import csv
import io
import zipfile
from collections.abc import Iterable, Mapping
from hashlib import sha256
from pathlib import Path

from edge.cli import whole_file


def pack_wheel(
    folder: Path, name: str, version: str, tag: str, files: Mapping[str, bytes], requirements: Iterable[object] = ()
) -> Path:
    stem = f"{name.replace('-', '_')}-{version}"
    needs = "".join(f"Requires-Dist: {requirement}\n" for requirement in requirements)
    pure = str(tag.endswith("-any")).lower()
    members = {
        **dict(sorted(files.items())),
        f"{stem}.dist-info/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{needs}".encode(),
        f"{stem}.dist-info/WHEEL": f"Wheel-Version: 1.0\nRoot-Is-Purelib: {pure}\nTag: {tag}\n".encode(),
    }
    rows = [(member, f"sha256={_digest(content)}", len(content)) for member, content in members.items()]
    record, record_name = io.StringIO(), f"{stem}.dist-info/RECORD"
    csv.writer(record).writerows([*rows, (record_name, "", "")])
    members[record_name] = record.getvalue().encode()
    path = folder / f"{stem}-{tag}.whl"
    with whole_file(path) as scratch, zipfile.ZipFile(scratch, "w") as wheel:
        for member, content in members.items():
            entry = zipfile.ZipInfo(member)
            entry.create_system, entry.external_attr = 3, 0o100644 << 16
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return path


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(sha256(content).digest()).rstrip(b"=").decode()
