"""Scenarios: their steps, the target that they run on, and their verdicts."""
