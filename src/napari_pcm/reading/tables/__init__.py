"""Files of any kind as named columns. Nothing here knows what a cell is."""
