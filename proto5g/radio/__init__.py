"""The simulated NR radio interface: RRC, SDAP, and the radio link simulation that carries them."""
