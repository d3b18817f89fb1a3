"""A result's findings in sentences, which claim no more than its tables show."""
