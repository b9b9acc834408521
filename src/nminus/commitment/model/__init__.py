"""The mixed-integer programme of one horizon, a builder for each part."""
