"""Tables as people save them: from a file, to a grid of cells, to typed rows."""
