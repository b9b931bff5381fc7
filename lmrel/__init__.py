"""Relevance models and probabilistic feedback over Pyserini's Lucene indexes.

Names load on first use, so that `import lmrel` and `lmrel --help` wait for neither pandas nor Numba.
They are listed once, in `__init__.pyi`.
"""

import lazy_loader

from lmrel.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
