"""User packets: parsing, classification, devices and the UPF."""
