"""The formulas. No parsing, no Java, no pandas."""
