"""The access stratum of the UE, for NR and for WLAN."""
