"""What a Crazyswarm2 script talks to, in place of the server."""
