"""Showing results: on the terminal, as JUnit XML and as a web page."""
