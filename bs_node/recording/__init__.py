"""The recording format, the process that writes it, and its reader."""
