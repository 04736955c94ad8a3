"""Values and codecs of the 5G protocols. No I/O."""
