"""One function for each kind of finding. Every module here is loaded, so a new one needs no other change."""
