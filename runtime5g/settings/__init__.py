"""What the settings of every node are made of."""
