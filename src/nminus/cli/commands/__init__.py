"""One module for each family of commands. Its `COMMANDS` lists them."""
