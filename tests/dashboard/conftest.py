import pytest

from tests.dashboard.driving import Driver


@pytest.fixture
def attach(qtbot, sockets):
    """Open a window on a telemetry address. pytest-qt fails the test if any of its slots raises."""
    drivers = []

    def open_window(address, through=sockets):
        drivers.append(Driver(through, address))
        return drivers[-1]

    yield open_window
    for driver in drivers:
        driver.close()
