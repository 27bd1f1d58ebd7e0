"""What the steps of every kind of experiment share."""
