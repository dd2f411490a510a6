"""``python -m bs_node`` is the ``hiepm`` command."""

from bs_node.cli.main import main

if __name__ == "__main__":
    main()
