"""Scenarios: their steps, the bench that they run on, and their verdicts."""
