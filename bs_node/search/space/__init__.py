"""The directions that are searched, and the tree of beams over them."""
