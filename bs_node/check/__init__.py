"""``hiepm check``: pass or fail for a rig."""
