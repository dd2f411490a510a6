"""A driver for each thing that a scenario can run on, and ``select_backend``, which picks one."""
