"""The default fit: independent runs, each over several grids, averaged until they agree."""
