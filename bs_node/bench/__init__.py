"""``hiepm bench``: whether this machine can hold the slot rate."""
