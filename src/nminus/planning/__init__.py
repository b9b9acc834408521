"""Where fast-start units pay for themselves."""
