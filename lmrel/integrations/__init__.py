"""Adapters: a Pyserini-style searcher, and PyTerrier stages."""
