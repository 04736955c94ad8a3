"""5GS session management in the UE (TS 24.501 clauses 6 and 7)."""
