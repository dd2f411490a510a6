"""What can be changed from the window, and the widgets and keys that change it."""
