"""Risk strata: a few kinds of patient, each defined by rules."""
