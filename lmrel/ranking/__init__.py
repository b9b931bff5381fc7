"""`search`, `rerank`, `expand` and `explain`: the one path that every model takes."""
