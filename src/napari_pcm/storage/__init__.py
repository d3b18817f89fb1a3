"""The result folder: its tables, and saving and opening it."""
