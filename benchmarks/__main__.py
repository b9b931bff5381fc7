"""`make bench`: all speed measurements, or those that are named. `huge` runs only when it is."""

import sys
import warnings

import lmrel
from benchmarks import adaptive, analysis, corpus, headline, main_job, pisa, scale, speed

STEPS = [
    pisa.pisa,
    speed.real,
    speed.search,
    speed.dependence,
    speed.baselines,
    speed.texts,
    speed.process,
    speed.sweep,
    speed.rerank,
    speed.every_model,
    analysis.diagnosis,
    adaptive.own_time,
    scale.first_rerank,
    scale.snapshot,
    scale.best_tables,
    main_job.main_job,
    main_job.memory,
]

if __name__ == "__main__":
    warnings.simplefilter("ignore", lmrel.LmrelWarning)
    by_name = {step.__name__: step for step in [*STEPS, scale.huge]}
    with corpus.pyserini("newest"):
        for name in sys.argv[1:] or [step.__name__ for step in STEPS]:
            by_name[name]()
    headline.speed()
    headline.main_job()
