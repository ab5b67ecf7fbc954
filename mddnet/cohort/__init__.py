"""From a dataset to people with features: screening, duplicates and extraction."""
