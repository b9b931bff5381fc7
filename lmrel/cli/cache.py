"""Define `lmrel cache`, which lists, verifies or clears the snapshots."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from lmrel.cli import common
from lmrel.errors import counted, warn

if TYPE_CHECKING:
    from lmrel.index.snapshot.cache import CacheEntry


@click.command()
@click.argument("action", type=click.Choice(["list", "clear", "verify"]), default="list")
@click.option("--index", type=common.FILE, help="Act only on the snapshots of this index.")
def cache(action: str, index: str | None) -> int:
    """List, clear or verify lmrel's cached copies of indexes.

    lmrel copies the counts that it needs from a Lucene index into a snapshot in its cache. A snapshot is built again
    when it is needed, so clearing loses nothing but time. `verify` checks every byte, and removes the damaged parts.
    """
    from lmrel.index.snapshot.cache import entries

    snapshots = entries()
    if index:
        snapshots = [entry for entry in snapshots if Path(entry.source).resolve() == Path(index).resolve()]
    return {"list": _list, "clear": _clear, "verify": _verify}[action](snapshots)


def _list(snapshots: "list[CacheEntry]") -> int:
    from lmrel.formats.text.table import Table
    from lmrel.index.snapshot.cache import cache_folder, describe_parts

    if snapshots:
        rows = [
            [entry.source, entry.field, part, _megabytes(size)]
            for entry in snapshots
            for part, size in describe_parts(entry)
        ]
        click.echo(Table(["index", "field", "part", "MB"], rows, labels=3).to_text() + "\n")
    click.echo(f"{_total(snapshots)} in {cache_folder()}")
    return 0


def _clear(snapshots: "list[CacheEntry]") -> int:
    from lmrel.index.snapshot.cache import cache_folder, remove

    removed = []
    for entry in snapshots:
        if remove(entry.folder):
            removed.append(entry)
        else:
            warn(f"{entry.folder} is being built or cannot be removed, and was kept")
    click.echo(f"removed {_total(removed)} from {cache_folder()}")
    return 0


def _verify(snapshots: "list[CacheEntry]") -> int:
    """Name each damaged part. The exit status is 2 if one of them could not be removed."""
    from lmrel.index.snapshot.cache import cache_folder, verify

    parts = []
    for entry in snapshots:
        for part in verify(entry):
            parts.append(part)
            if part.is_damaged:
                outcome = "was removed, and will be built again" if part.was_removed else "cannot be removed"
                click.echo(
                    f"{entry.source}: the part with {part.description} in {entry.folder} is damaged; it {outcome}"
                )
    damaged = [part for part in parts if part.is_damaged]
    click.echo(f"verified {counted(len(parts), 'part')} in {cache_folder()}: {len(damaged) or 'none'} damaged")
    return 0 if all(part.was_removed for part in damaged) else 2


def _total(snapshots: "list[CacheEntry]") -> str:
    return f"{counted(len(snapshots), 'snapshot')} ({_megabytes(sum(entry.size for entry in snapshots))} MB)"


def _megabytes(size_in_bytes: int) -> str:
    return f"{size_in_bytes / 1e6:,.1f}"
