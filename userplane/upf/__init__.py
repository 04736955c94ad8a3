"""The UPF: between GTP-U on N3 and the data network on N6."""
