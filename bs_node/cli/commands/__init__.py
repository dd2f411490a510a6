"""A module per command, named after it, whose ``command`` function typer calls.

All of them are imported for ``--help``, so each imports NumPy, Qt and the like inside ``command``.
A module that must act on a command line that is refused also defines the class ``CommandLine``.
"""
