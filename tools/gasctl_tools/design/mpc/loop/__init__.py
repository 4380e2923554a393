"""An `mpc` block as a linear loop, for the margins and the tuner."""
