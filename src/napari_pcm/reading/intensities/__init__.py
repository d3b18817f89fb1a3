"""From channels or columns of intensities to cell types: measure, then gate or cluster."""
