"""The classes and functions that ``bs_node.api`` offers to scripts."""
