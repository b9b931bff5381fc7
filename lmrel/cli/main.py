"""Assemble the `lmrel` command from its subcommands, and print their errors and warnings."""

import gc
import io
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from lmrel.cli import adaptive, cache, demo, diagnosis, evaluation, experiments, fusion, indexing, info, ranking
from lmrel.errors import TOPIC_NOTE, LmrelError, LmrelWarning, UselessResult, printable
from lmrel.interfaces import advice_for
from lmrel.user_code.tracebacks import users_traceback
from lmrel.version import __version__

_INTERRUPTED_STATUS = 130
_GC_THRESHOLD = 200_000  # The garbage collector runs after this many new objects.
_BOX_BORDER = "!" * 79


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="lmrel")
def cli() -> None:
    """lmrel runs relevance-feedback experiments on the Lucene indexes that Pyserini builds.

    Start with `lmrel demo`. `lmrel COMMAND --help` describes a command and its flags.
    """


cli.add_command(demo.demo)
cli.add_command(indexing.index)
cli.add_command(cache.cache)
cli.add_command(ranking.search)
cli.add_command(ranking.rerank)
cli.add_command(adaptive.adaptive_rerank)
cli.add_command(ranking.expand)
cli.add_command(ranking.explain)
cli.add_command(fusion.fuse)
cli.add_command(evaluation.evaluate)
cli.add_command(diagnosis.diagnose)
cli.add_command(experiments.tune)
cli.add_command(experiments.experiment)
cli.add_command(info.models)
cli.add_command(info.doctor)


@contextmanager
def _print_warnings() -> Iterator[None]:
    """Print each distinct warning once, to standard error.

    A `UselessResult` warning is held back until the block ends, and is then printed in a box so that it is not missed.
    """
    seen: set[str] = set()
    held_back: list[str] = []

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        text = str(message)
        if text in seen:
            return
        seen.add(text)
        if isinstance(message, UselessResult):
            held_back.append(text)
        else:
            clear_progress_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
            click.echo(f"{clear_progress_bar}warning: {printable(text)}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", LmrelWarning)
        warnings.showwarning = show_warning
        try:
            yield
        finally:
            for text in held_back:
                click.secho(f"{_BOX_BORDER}\nwarning: {printable(text)}\n{_BOX_BORDER}", err=True, fg="red", bold=True)


def _describe_mistake(error: LmrelError | OSError) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    names_its_topic = str(error).startswith("topic ")
    notes = [note for note in getattr(error, "__notes__", ()) if not (names_its_topic and note.startswith(TOPIC_NOTE))]
    return " ".join([str(error), *(f"({note})" for note in notes)])


def run(arguments: list[str] | None = None) -> int:
    """Run the command with these arguments, or with those of `sys.argv`, and return its exit status.

    A user's mistake prints a one-line message, and gives the status 2. An exception in a user's own model prints its
    traceback, and gives the status 1.
    """
    with _print_warnings(), advice_for("command"):
        try:
            return int(cli.main(arguments, "lmrel", standalone_mode=False) or 0)
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message())
            return 0
        except click.UsageError as error:
            command = error.ctx.command_path if error.ctx else "lmrel"
            message = f"{error.format_message()} See `{command} --help`."
        except click.Abort as abort:
            for note in getattr(abort.__cause__, "__notes__", ()):  # These say where any paid work was saved.
                click.echo(printable(note), err=True)
            if not isinstance(abort.__cause__, EOFError):  # Click reports the end of a file as it does Ctrl-C.
                return _INTERRUPTED_STATUS
            message = f"a file ended too soon: {abort.__cause__}"
        except Exception as error:
            if traceback := users_traceback(error):
                click.echo(traceback, err=True, nl=False)
                return 1
            if not isinstance(error, LmrelError | OSError):
                raise
            if error.__cause__ and (traceback := users_traceback(error.__cause__)):
                click.echo(traceback, err=True, nl=False)
            message = _describe_mistake(error)
    click.echo(f"error: {printable(' '.join(message.splitlines()))}", err=True)
    return 2


def _write_utf8_to_files_and_pipes() -> None:
    """Make the standard streams able to take any text, such as the Σ of a formula.

    On Windows a pipe gets the system's code page, which lacks most of Unicode. lmrel's files are UTF-8, so its pipes
    are too. A terminal keeps its encoding, and shows what that lacks as an escape sequence.
    """
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")


def main() -> None:
    """Run the command as a program of its own, and exit with its status."""
    # Exiting by an exception removes half-written files, which the default action of SIGTERM would leave behind.
    signal.signal(signal.SIGTERM, lambda signal_number, _: sys.exit(128 + signal_number))
    _write_utf8_to_files_and_pipes()
    # Importing pandas and Numba makes many objects and no garbage, so frequent collections would only cost time.
    gc.set_threshold(_GC_THRESHOLD)
    status = run()
    gc.freeze()  # There is no need to look for garbage while Python exits.
    sys.exit(status)
