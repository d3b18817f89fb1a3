"""The controls of the dock, one folder for each step."""
