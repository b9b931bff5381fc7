"""Where terms stand in documents, and how often phrases and windows occur.

- `positional_index.py` describes how positions are stored, and reads them.
- `building.py` makes a positional index from documents' tokens.
- `windows.py` finds and counts the occurrences of Indri's operators.
"""
