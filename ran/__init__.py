"""The access network: the gNB and the gateway for WLAN access."""
