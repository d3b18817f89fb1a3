"""Borders and patches, measured on the map."""
