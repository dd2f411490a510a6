"""The base of everything that is opened and must be closed."""

from typing import Self


class Device:
    """Something that is opened by its constructor and must be closed."""

    def close(self) -> None:
        """Release the device. Safe to call twice."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
