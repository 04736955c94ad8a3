"""Network devices: in memory, or real TUNs and TAPs."""
