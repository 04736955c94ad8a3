"""The AMF: subscribers, registration, NAS security, NAS transport and N2."""
