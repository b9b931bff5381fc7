"""Run one of Pyserini's commands as `python -m` would, but on lmrel's Java. The first argument names its module.

Left to itself, Pyserini needs a full JDK 21, which a machine that runs these tests may lack.
"""

import runpy
import sys

from lmrel.lucene.prebuilt import start_jvm

if __name__ == "__main__":
    start_jvm()
    runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
