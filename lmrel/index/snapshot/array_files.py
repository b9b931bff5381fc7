"""Each part of a snapshot is a folder of flat arrays, with a manifest that shows whether they are intact."""

import json
import os
import re
import secrets
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lmrel.index.snapshot import mapping
from lmrel.parallel import map_in_threads

_MANIFEST = "manifest.json"
_SIGNS_OF_DAMAGE = (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError, AttributeError)
_CHUNK_BYTES = 1 << 22
_CHECKSUM_CHUNK_BYTES = 1 << 17  # A chunk of this size stays in the processor's cache.
# These files hold nearly all of a large snapshot's bytes, so opening it cannot read them through.
_BULK_FILES = re.compile(r".*_data|.*_bytes|frequent_counts|coordinates")
_ALWAYS_CHECKED_BYTES = 1 << 21  # Reading so small a file takes about a millisecond.
_MAX_VALUES_IN_32_BITS = 1 << 22  # So short an array is stored in 32 bits, and widened in memory.
_FILES_AT_ONCE = 4  # Some files are checksummed while others wait for the disk.


def map_zeros(path: Path, size: int, dtype: DTypeLike) -> NDArray[Any]:
    """Create a file of zeros, and map it as a writable array.

    The zeros are really written, because filling in a sparse file on a full disk would kill the process.
    """
    num_bytes = int(size) * np.dtype(dtype).itemsize
    with path.open("wb") as file:
        for start in range(0, num_bytes, _CHUNK_BYTES):
            file.write(bytes(min(_CHUNK_BYTES, num_bytes - start)))
    return mapping.map_array(path, dtype, writable=True)


def shrink_to_32_bits(path: Path) -> str:
    """Rewrite a file of 64-bit integers in 32 bits, if they are few and small enough. Return the type that it has.

    Nothing may map the file.
    """
    if path.stat().st_size > 8 * _MAX_VALUES_IN_32_BITS:
        return "int64"
    values = np.fromfile(path, np.int64)
    if values.max() >= 1 << 32:
        return "int64"
    path.write_bytes(values.astype(np.uint32).data)
    return "uint32"


def as_int64(array: NDArray[Any]) -> NDArray[np.int64]:
    """Undo `shrink_to_32_bits`. The result is read-only, as a mapped array is."""
    widened = array.astype(np.int64, copy=False)
    widened.flags.writeable = False
    return widened


def _checksum(path: Path) -> int:
    value = 0
    buffer = memoryview(bytearray(_CHECKSUM_CHUNK_BYTES))
    with path.open("rb", buffering=0) as file:
        while size := file.readinto(buffer):
            value = zlib.crc32(buffer[:size], value)
    return value


def seal(folder: Path, file_types: dict[str, str], metadata: dict[str, Any]) -> None:
    """Finish a part by writing its manifest. The files that `file_types` does not name go when it is published."""

    def manifest_entry(name: str) -> list[object]:
        with (folder / name).open("r+b") as file:
            os.fsync(file.fileno())
        status = (folder / name).stat()
        return [file_types[name], status.st_size, status.st_mtime_ns, _checksum(folder / name)]

    files = dict(zip(file_types, map_in_threads(manifest_entry, list(file_types), _FILES_AT_ONCE), strict=True))
    _write_manifest(folder, {"facts": metadata, "files": files, "subfolder": ""})


def _manifest_checksum(manifest: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(manifest).encode())


def _write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    (folder / _MANIFEST).write_text(json.dumps(manifest | {"checksum": _manifest_checksum(manifest)}), "utf-8")


def _read_manifest(folder: Path) -> dict[str, Any]:
    manifest = dict(json.loads((folder / _MANIFEST).read_bytes()))
    if manifest.pop("checksum") != _manifest_checksum(manifest):
        raise ValueError("the manifest is damaged")
    return manifest


def publish(sealed: Path, folder: Path) -> None:
    """Move a sealed part to its own folder, in place of whatever is there. Nothing may map the sealed part's files.

    If a damaged part is still mapped there, its files must stay for now, and the new ones go into a subfolder.
    """
    manifest = _read_manifest(sealed)
    mapping.release(sealed)
    mapping.delete([path for path in sealed.iterdir() if path.name not in (*manifest["files"], _MANIFEST)])
    discard([folder])
    if not folder.exists():
        sealed.rename(folder)
        return
    subfolder = secrets.token_hex(4)
    _write_manifest(sealed, manifest | {"subfolder": subfolder})
    sealed.rename(folder / subfolder)
    (folder / subfolder / _MANIFEST).replace(folder / _MANIFEST)


def discard(parts: Sequence[Path], cache_folder: Path | None = None) -> bool:
    """Delete these parts, and tell whether that succeeded.

    The manifests go first, so that a part is never loaded again even if its files are mapped and must wait.
    """
    mapping.delete([part / _MANIFEST for part in parts])
    return mapping.delete(parts, cache_folder)


def sealed_at(folder: Path) -> int | None:
    """Return the time at which a part was sealed, or None if it has no manifest."""
    try:
        return (folder / _MANIFEST).stat().st_mtime_ns
    except OSError:
        return None


def is_sealed(folder: Path) -> bool:
    return sealed_at(folder) is not None


def files_folder(folder: Path) -> Path | None:
    """Return the folder that holds a part's files, or None if the part is gone."""
    try:
        return folder / str(_read_manifest(folder)["subfolder"])
    except _SIGNS_OF_DAMAGE:
        return None


def read_metadata(folder: Path) -> dict[str, Any]:
    """Return a part's metadata without checking its arrays, or an empty dict if the manifest cannot be read."""
    try:
        return dict(json.loads((folder / _MANIFEST).read_bytes())["facts"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def load(folder: Path, *, check_all: bool = False) -> tuple[dict[str, NDArray[Any]], dict[str, Any]] | None:
    """Return a part's arrays and metadata, or None if it is missing or damaged.

    The manifest, the sizes of all files, and the checksums of offsets, statistics and small files are always checked.
    A large bulk file is read through only if it was modified since it was sealed, or with `check_all`.
    """
    try:
        manifest = _read_manifest(folder)
        arrays = {}
        for name, (dtype, size, modified, checksum) in manifest["files"].items():
            path = folder / manifest["subfolder"] / name
            status = path.stat()
            if status.st_size != size:
                return None
            is_trusted = size > _ALWAYS_CHECKED_BYTES and _BULK_FILES.fullmatch(name) and status.st_mtime_ns == modified
            if (check_all or not is_trusted) and _checksum(path) != checksum:
                return None
            arrays[name] = mapping.map_array(path, dtype)
        return arrays, manifest["facts"]
    except _SIGNS_OF_DAMAGE:
        return None
