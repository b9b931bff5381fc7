"""Write files and folders atomically, so that a result appears whole under its name or not at all.

Every writer opens its output here.
"""

import gzip
import io
import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, TextIO

from lmrel.errors import LmrelError
from lmrel.formats.text.field_names import split_field_names
from lmrel.formats.text.workspace import sync_to_disk, workspace_beside
from lmrel.interfaces import name_option
from lmrel.options import PathLike

_FILE_DESCRIPTOR_PATH = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/(self|\d+)/fd/\d+")


@contextmanager
def atomic_text(path: PathLike | None) -> Iterator[TextIO]:
    """Yield a UTF-8 stream whose content replaces `path` if the block ends without an exception.

    A path of None or "-" means standard output. A path that ends in .gz is compressed.
    """
    if path is None or os.fspath(path) == "-":
        with _report_write_errors("standard output"), _standard_output() as stream:
            yield stream
        return
    with _report_write_errors(path):
        _refuse_folder(path)
        with ExitStack() as stack:
            binary: IO[bytes]
            if _is_stream(path):
                # Opening with "wb" would empty the file behind a shell's `>> log`, so we append.
                binary = stack.enter_context(open(path, "ab"))
            else:
                binary = stack.enter_context(_atomic_bytes(_resolve(path)))
            yield stack.enter_context(_text_stream(binary, compress=os.fspath(path).lower().endswith(".gz")))


def write_text(path: PathLike | None, text: str) -> None:
    """Write `text` to `path` through `atomic_text`."""
    with atomic_text(path) as stream:
        stream.write(text)


def write_bytes(path: PathLike, content: bytes) -> None:
    """Replace a file by this content, or leave it as it was."""
    with _report_write_errors(path), _atomic_bytes(_resolve(path)) as file:
        file.write(content)


@contextmanager
def atomic_folder(path: PathLike, *, replace: bool) -> Iterator[Path]:
    """Yield an empty folder that becomes `path` if the block ends without an exception.

    If `path` is already a folder with something in it, this fails unless `replace` is true.
    """
    with _report_write_errors(path):
        target = _resolve(path)
        with workspace_beside(target) as workspace:
            _refuse_folder_in_use(path, target, replace)
            new = workspace / "new"
            new.mkdir()
            yield new
            for written in [*new.rglob("*"), new]:
                sync_to_disk(written)
            _refuse_folder_in_use(path, target, replace)
            if target.exists() and (replace or sys.platform == "win32"):
                # If the next rename never happens, clearing the workspace puts the old folder back.
                target.rename(workspace / "old")
            new.rename(target)
            sync_to_disk(target.parent)


def refuse_overwrite(output: PathLike | None, inputs: Iterable[PathLike | None], *, overwrite: bool) -> None:
    """Fail before any work is done if writing `output` cannot succeed, or would harm one of the inputs.

    `overwrite` says that the user allows an input to be overwritten.
    """
    if output is None or os.fspath(output) == "-":
        return
    with _report_write_errors(output):
        _refuse_folder(output)
        if _is_stream(output):
            return
        target = _resolve(output)
        if not overwrite:
            for input_path in inputs:
                if isinstance(input_path, str | os.PathLike):
                    _refuse_input(output, target, split_field_names(input_path)[0])
        folder = next(parent for parent in target.parents if parent.exists())
        if not folder.is_dir():
            raise LmrelError(f"{os.fspath(output)}: cannot be written: {folder} is not a folder")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise LmrelError(f"{os.fspath(output)}: cannot be written: no permission to write in {folder}")
        _refuse_read_only(target)


def _refuse_input(output: PathLike, target: Path, input_path: PathLike) -> None:
    """Fail if `target`, the resolved path of `output`, is the input or lies inside it."""
    try:
        input_stat = os.stat(0 if os.fspath(input_path) == "-" else os.path.expanduser(input_path))
    except (OSError, ValueError):
        return  # The input's reader will say what is wrong.
    for path in (target, *target.parents):
        if path.exists() and os.path.samestat(path.stat(), input_stat):
            relation = "is the input" if path == target else "lies inside the input folder"
            raise LmrelError(
                f"the output {os.fspath(output)} {relation} {os.fspath(input_path)}; "
                f"name another output, or add {name_option('overwrite', True)}"
            )


def _resolve(path: PathLike) -> Path:
    """Return the absolute path, with ~ expanded and symbolic links followed."""
    if "\0" in os.fspath(path) or not os.fspath(path):
        raise LmrelError(f"{os.fspath(path)!r} is not a name that a file can have")
    return Path(os.path.realpath(os.path.expanduser(path)))


def _is_stream(path: PathLike) -> bool:
    """Return whether `path` is a pipe, a device or an open file descriptor, which a rename cannot replace."""
    if _FILE_DESCRIPTOR_PATH.fullmatch(os.path.abspath(path)):
        return True
    return os.path.exists(path) and not os.path.isfile(path)


def _refuse_folder(path: PathLike) -> None:
    if _resolve(path).is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise LmrelError(f"{os.fspath(path)}: this is a folder; name a file to write")


def _refuse_read_only(target: Path) -> None:
    if target.exists() and not os.access(target, os.W_OK):
        raise LmrelError(f"{target}: cannot be written: the file is read-only")


def _refuse_folder_in_use(path: PathLike, target: Path, replace: bool) -> None:
    if target.exists() and not target.is_dir():
        raise LmrelError(f"{os.fspath(path)}: this is a file; name a folder to write")
    if not replace and target.exists() and any(target.iterdir()):
        raise LmrelError(
            f"{os.fspath(path)}: the folder is in use; name another, or add {name_option('overwrite', True)}"
        )


@contextmanager
def _report_write_errors(path: PathLike) -> Iterator[None]:
    """Turn a failure to write into an LmrelError that names the path. A broken pipe passes through."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise LmrelError(f"{os.fspath(path)}: cannot be written: {error.strerror or error}") from error
    except UnicodeEncodeError as error:
        invalid = error.object[error.start : error.end]
        raise LmrelError(f"{os.fspath(path)}: cannot be written: {invalid!a} is not valid text") from error


@contextmanager
def _standard_output() -> Iterator[TextIO]:
    """Yield standard output, set to UTF-8 with \\n line ends."""
    stream = sys.stdout
    if isinstance(stream, io.TextIOWrapper) and (stream.encoding.lower() != "utf-8" or os.linesep != "\n"):
        stream.reconfigure(encoding="utf-8", newline="\n")
    yield stream
    stream.flush()


@contextmanager
def _text_stream(binary: IO[bytes], *, compress: bool) -> Iterator[TextIO]:
    """Yield a UTF-8 stream that writes to `binary`, and close it afterwards."""
    # The gzip header gets no name and no time, so that the same text always gives the same bytes.
    compressor = gzip.GzipFile("", "wb", compresslevel=6, fileobj=binary, mtime=0) if compress else None
    stream = io.TextIOWrapper(compressor or binary, encoding="utf-8", newline="\n")
    try:
        yield stream
    except BaseException:
        with suppress(OSError):
            stream.close()
        raise
    stream.close()


@contextmanager
def _atomic_bytes(target: Path) -> Iterator[IO[bytes]]:
    """Yield a temporary file, and then rename it to `target`. A file that is replaced keeps its permissions."""
    _refuse_read_only(target)
    with workspace_beside(target) as workspace:
        new = workspace / "new"
        with open(new, "wb") as binary:
            yield binary
        sync_to_disk(new)
        with suppress(OSError):
            new.chmod(stat.S_IMODE(target.stat().st_mode))
        new.replace(target)
        sync_to_disk(target.parent)
