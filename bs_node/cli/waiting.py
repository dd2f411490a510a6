"""A word of explanation when start-up takes long."""

from contextlib import AbstractContextManager

from numba.core import event

from bs_node.cli.options import say


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, happening: object) -> None:
        if not self.said:
            self.said = True
            say("Compiling the search. This takes a minute or two, once; later starts are quick.")

    def on_end(self, happening: object) -> None:
        pass


def explain_compiling() -> AbstractContextManager[object]:
    """Say so, once, if numba has to compile inside this block instead of loading its cache."""
    return event.install_listener("numba:compile", _CompileNotice())
