"""Measures, significance, tables and plots. Needs no index and no Java."""
