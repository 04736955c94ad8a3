"""The steps of a scenario. YAML and the Python API both fill these models."""
