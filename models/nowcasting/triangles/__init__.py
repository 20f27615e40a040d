"""From a table of counts to delay triangles, and the state of each cell."""
