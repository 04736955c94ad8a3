"""Reading captures as a stream, from the file format up to NGAP PDUs and user packets."""
