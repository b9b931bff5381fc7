"""A model's parameter can give a number to each document, such as a prior probability."""

import math
import os
from typing import Any

import numpy as np

from lmrel.errors import LmrelError, counted, list_examples, warn
from lmrel.formats.small_tables import read_document_values
from lmrel.index.collection import Collection
from lmrel.index.kernels.basics import Floats


class DocumentTable:
    """This hashable table maps document ids to finite numbers of at least 0."""

    described_as = "a mapping from document id to number"  # Messages say that a parameter takes this.
    display_name = "a per-document table"  # Messages about the table's values call it this.
    accepts_mapping = True  # A plain mapping that is passed as the parameter is converted to this class.

    def __init__(self, values: Any) -> None:
        try:
            self.values = dict(sorted((str(doc_id), float(value)) for doc_id, value in values.items()))
        except (TypeError, ValueError, OverflowError) as error:
            raise LmrelError(f"{self.display_name} must hold numbers: {error}") from None
        if invalid_ids := [doc_id for doc_id, value in self.values.items() if not 0 <= value < math.inf]:
            raise LmrelError(
                f"{self.display_name} must hold finite numbers of at least 0; see {list_examples(invalid_ids)}"
            )
        self._hash = hash(tuple(self.values.values()))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, DocumentTable) and self.values == other.values)

    def __repr__(self) -> str:
        return repr(self.values)


class FieldWeights(DocumentTable):
    """This hashable mapping gives each field's weight, and is checked as a table of documents is."""

    described_as = "a mapping from field to weight"
    display_name = "the fields' weights"


def values_by_doc_number(index: Collection, table: Any) -> Floats:
    """Return the table's values as an array that is indexed by document number.

    `table` is a DocumentTable, or the path of a file that holds one. Documents that are not in the table get its mean.
    """

    def align() -> Floats:
        if isinstance(table, str):
            name = table
            value_by_id = DocumentTable(read_document_values(table)).values
        else:
            name = "the per-document table"
            value_by_id = table.values
        doc_ids = list(value_by_id)
        doc_numbers = index.doc_ids.numbers(doc_ids)
        values = np.fromiter(value_by_id.values(), float)
        in_index = doc_numbers >= 0
        if not in_index.any():
            raise LmrelError(f"{name} names no document of {index.path}")
        if not in_index.all():
            warn(f"{name} names documents that the index lacks: {list_examples(np.array(doc_ids)[~in_index])}")
        mean = values[in_index].mean()
        aligned = np.full(index.num_docs, mean)
        aligned[doc_numbers[in_index]] = values[in_index]
        if num_missing := index.num_docs - int(in_index.sum()):
            warn(f"{name} lacks {counted(num_missing, 'document')}, which get its mean, {mean:.4g}")
        return aligned

    return index.remember(("per document", table, modification_time(table)), align)


def modification_time(source: object) -> int | None:
    """Return the time at which a file was last modified, or None if `source` is not the path of a file.

    The time is part of the cache key of anything that is read from the file, so that an edited file is read again.
    """
    try:
        return os.stat(source).st_mtime_ns if isinstance(source, str) else None
    except (OSError, ValueError):
        return None
