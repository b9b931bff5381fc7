"""Adaptive re-ranking: rounds of relevance feedback from a cross-encoder or a language model, under a budget.

- `judges.py` gives every kind of judge one form, and `recording.py` checks and keeps its scores.
- `rounds.py` takes one topic through its rounds, and `blending.py` has the formulas.
- `reranking.py` has `adaptive_rerank`.
"""
