"""Steering for the paper's two ideal robots, and for the modes without a shield. It reacts to the present alone."""
