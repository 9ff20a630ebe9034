"""`pnc bench`: each speed beside its baseline, measured in turns in one run."""
