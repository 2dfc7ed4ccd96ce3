"""The parts of the safety_filter node, between a robot's topics and its SafetyFilter."""
