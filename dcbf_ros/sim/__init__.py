"""Simulation without ROS: plants, radio channels, scenarios and scores."""
