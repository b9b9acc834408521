"""Background jobs. Only `dispatcher` runs in the server; the rest runs in a job's own process."""
