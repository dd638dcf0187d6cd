"""A recording's rate and gaps, from its time column."""
