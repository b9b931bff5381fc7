"""The only place that knows Java, and where Pyserini keeps its jar and prebuilt indexes."""
