"""Training the networks of a robot that steers by routes: it lags, and can set off in any direction."""
