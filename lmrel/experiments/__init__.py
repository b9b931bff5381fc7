"""Recipes, tuning, and their execution here or on a Dask cluster."""
