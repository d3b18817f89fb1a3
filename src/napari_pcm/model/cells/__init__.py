"""From the regimes of squares to those of cells."""
