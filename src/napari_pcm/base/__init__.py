"""What every other folder may use: cells, settings, errors, progress and tasks."""
