"""A table's rows as people with labels."""
