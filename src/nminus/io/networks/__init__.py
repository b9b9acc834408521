"""One reader for each network format. Each gives a `Draft` of the case."""
