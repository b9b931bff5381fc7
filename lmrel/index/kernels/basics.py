"""Every Numba kernel shares these array types, and these processor instructions that Numba lacks."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


lowest_set_bit = cast(Callable[[Any], int], numbers.trailing_zeros)
# Numba tests every signed array index for being negative, to count from the end. An unsigned index spares that test.
unsigned = cast(Callable[[Any], int], numba.uint64)
# This turns a narrow or unsigned element of an array into a 64-bit integer, so that arithmetic on it stays signed.
widened = cast(Callable[[Any], int], numba.int64)
# Numba compiles a helper once for a constant argument and once more for any number. This hides that it is a constant.
unspecialised = cast(Callable[[int], int], numba.int64)


def _count_set_bits(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return word(word), generate


count_set_bits = cast(Callable[[Any], int], cast(Any, intrinsic)(_count_set_bits))


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        int32 = cgutils.int32_t
        function_type = ir.FunctionType(ir.VoidType(), [address.type, int32, int32, int32])
        function = cast(Any, cgutils).get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        for_reading = int32(0)
        highest_locality = int32(3)
        data_cache = int32(1)
        builder.call(function, [address, for_reading, highest_locality, data_cache])

    return numba.void(array, numba.int64), generate


# prefetch(array, index) starts loading array[index] into the processor's cache, so that scattered reads overlap.
prefetch = cast(Callable[[Any, Any], None], cast(Any, intrinsic)(_prefetch))


def _load_word(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        return builder.load(builder.inttoptr(arguments[0], word.as_pointer()), align=1, typ=word)

    return numba.int64(numba.int64), generate


def _store_word(typing_context: Any, address: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[1], builder.inttoptr(arguments[0], ir.IntType(64).as_pointer()), align=1)

    return numba.void(numba.int64, numba.int64), generate


# These read and write eight bytes at any address, aligned or not. The lowest byte comes first, as it does on every
# processor that Numba supports.
load_word = cast(Callable[[Any], int], cast(Any, intrinsic)(_load_word))
store_word = cast(Callable[[Any, Any], None], cast(Any, intrinsic)(_store_word))


class SparseLists(NamedTuple):
    """A sparse table of counts is stored row by row, as in a CSR matrix.

    Row r holds `ids[offsets[r]:offsets[r + 1]]`, in ascending order, with their `counts`. In postings a row is a term
    and the ids are document numbers. In term vectors a row is a document and the ids are term numbers.
    """

    offsets: Ints
    ids: Ints
    counts: Ints


class FrequentTerms(NamedTuple):
    """The longest posting lists have a dense copy, in which one document's count can be looked up at once.

    `rows[term]` is the term's row in the other two arrays, or -1 if it has no dense copy. `counts[row, doc]` is the tf,
    capped at 255; at 255 the true count must be read from the document's term vector. `max_counts[row, norm]` is the
    term's highest tf among the documents with that Lucene norm.
    """

    rows: Ints
    counts: Ints
    max_counts: Ints
