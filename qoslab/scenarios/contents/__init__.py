"""Messages and packets as scenarios write them."""
