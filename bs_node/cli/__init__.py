"""The ``hiepm`` command line."""
