"""Plots, and the HTML replay of a recording."""
