"""Scripts for those who work on qoslab."""
