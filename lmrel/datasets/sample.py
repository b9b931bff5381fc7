"""A small collection ships with lmrel, for the demo and for `check_model`."""

from pathlib import Path

SAMPLE = Path(__file__).parents[1] / "sample"
