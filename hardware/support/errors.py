"""The failures a user can act on. The command line prints them without a traceback."""


class HiepmError(Exception):
    """Base class. The message says what went wrong and, where possible, what to do."""

    exit_status = 1


class InputError(HiepmError, ValueError):
    """A scenario, file, argument or address cannot be used."""

    exit_status = 2


class PeerError(HiepmError):
    """The radio or another process failed, or did not answer."""

    exit_status = 3
