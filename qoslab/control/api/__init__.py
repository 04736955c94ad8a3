"""The daemons' side of the control API."""
