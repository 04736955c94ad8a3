"""Reading what users write, however their editor saved it."""
