"""The plots, a file each. A panel draws the ``Frame`` it is given and keeps no data of its own."""
