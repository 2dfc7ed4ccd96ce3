"""Training the guide: the network that takes a fleet across open floor, knowing where each robot is going."""
