"""How likely a region's cells are under each regime: the counts model and the paper's."""
