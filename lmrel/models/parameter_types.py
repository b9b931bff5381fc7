"""The types of the parameters whose arguments are converted, so that a model stays an immutable value.

A type checker sees what may be passed. At run time each name is the type that `convert` turns the argument into.
"""

import os
from collections.abc import Iterable, Set
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from lmrel.models.document_table import DocumentTable, FieldWeights

if TYPE_CHECKING:

    class _HasItems(Protocol):
        """A dict and a pandas Series both have this."""

        def items(self) -> Iterable[tuple[Any, Any]]: ...

    FileName: TypeAlias = str | os.PathLike[str]
    Words: TypeAlias = list[str] | tuple[str, ...] | Set[str]
    ValueByDocument: TypeAlias = DocumentTable | _HasItems
    WeightByField: TypeAlias = FieldWeights | _HasItems
else:
    FileName = str
    Words = tuple[str, ...]
    ValueByDocument = DocumentTable
    WeightByField = FieldWeights
