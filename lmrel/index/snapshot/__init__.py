"""A snapshot is a copy of one field of a Lucene index as flat arrays. This package builds it and keeps it on disk.

It is a folder of parts, each of which is built when a job first needs it:

- the lexicon, with the collection statistics, which every job needs (`lexicon.py`);
- the full index: all postings and all term vectors (`full_index.py`);
- partial forward indexes: the term vectors of one run's documents, for re-ranking (`partial_forward_index.py`);
- the positions of the whole collection or of one run's documents (`positions.py`), for models that use them;
- the documents' leads (`leads.py`).
"""
