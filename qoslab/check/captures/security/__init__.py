"""The keys that the user gave, and opening protected NAS with them."""
