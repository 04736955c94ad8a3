"""Authentication, key derivation, NAS algorithms and SUCI concealment (TS 33.501)."""
