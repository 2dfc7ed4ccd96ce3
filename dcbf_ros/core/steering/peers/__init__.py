"""The classical methods that ours is compared with. Each is a `steering`, and knows only the `Scene`."""
