"""Reading and writing users' files: topics, judgments, runs, corpora and small tables."""
