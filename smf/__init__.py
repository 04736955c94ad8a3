"""The SMF: PDU sessions, network-side 5GSM procedures and policy."""
