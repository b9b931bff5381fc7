"""Measurements of speed and effectiveness. They are not part of the package."""
