"""The procedures of 5GMM (TS 24.501 5.4 to 5.6). An object is one run of a procedure on one access."""
