"""Finding the UE behind each NGAP PDU, and opening its NAS."""
