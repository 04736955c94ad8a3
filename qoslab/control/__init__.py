"""The control API of the daemons, and its client."""
