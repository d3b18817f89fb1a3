"""The Potts prior on the graph of regions."""
