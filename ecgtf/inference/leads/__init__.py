"""Which leads of a recording a model is given: those that it takes, as far as they pass the checks."""
