"""From files to a cohort. Importing this package loads none of its parts."""
