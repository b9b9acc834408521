"""Charts and HTML, shared by the command line and the web."""
