"""5GS session management messages (TS 24.501 8.3)."""
