"""lmrel runs relevance-feedback experiments on the Lucene indexes that Pyserini builds.

Open an index with `Index.open`, rank with `search` or `rerank`, score the runs with `compare`, choose parameters with
`tune`, and look into one topic with `diagnose`. `help()` on any of these, or on a model such as `RM3`, says more.

The examples in the docstrings follow `import lmrel`, and run in a folder that these two commands have prepared:

    lmrel demo --copy .
    lmrel index --input corpus.jsonl --index my-index --store-positions --store-raw
"""

import lazy_loader

from lmrel.version import __version__ as __version__

# Names load on first use, so that `import lmrel` and `lmrel --help` wait for neither pandas nor Numba. They are listed
# once, in `__init__.pyi`.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
