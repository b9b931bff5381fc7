"""Format a column of numbers with ten significant digits. One by one, that would be most of writing a run."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmrel.formats.entries.arrays import FloatArray
from lmrel.formats.entries.texts import Texts, texts_of

# Python writes the numbers in this range without an exponent, and so does Arrow.
_POWERS_OF_TEN = np.array([float(f"1e{exponent}") for exponent in range(-4, 10)])
# Item i moves the tenth digit of a number between powers i and i + 1 to just before the point. Each is exact.
_SCALES = np.array([float(10 ** (13 - i)) for i in range(13)])
_ROUNDING = 1e-4  # The error of a product below 10¹⁰ is a hundred times smaller.


def ten_digits(numbers: FloatArray) -> Texts:
    """Return f"{number:.10g}" for each number.

    Arrow writes the shortest text that reads back as a number, which for a number that was rounded to ten digits is
    those digits. Python formats the few that need an exponent, or that lie too near a half to be rounded safely.
    """
    decades = _POWERS_OF_TEN.searchsorted(np.abs(numbers), side="right") - 1
    is_in_range = (decades >= 0) & (decades < len(_SCALES))
    scales = _SCALES.take(decades, mode="clip")
    scaled = np.where(is_in_range, numbers, 0.0) * scales
    digits = np.rint(scaled)
    texts = pa.array(digits / scales).cast(pa.large_string())
    is_left = ~is_in_range | (np.abs(scaled - digits) > 0.5 - _ROUNDING)
    if is_left.any():
        texts = pc.replace_with_mask(texts, is_left, texts_of([f"{each:.10g}" for each in numbers[is_left].tolist()]))
    return texts
