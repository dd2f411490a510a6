"""A real base station in this process, run a slot at a time, with a window on its sockets."""

from contextlib import contextmanager

from bs_node.station.controls import Controls
from bs_node.station.opening import open_station
from bs_node.station.status import StatusPublisher
from tests.recording.making import small_scenario


class Stepped:
    def __init__(self, state, driver):
        self.state, self.driver = state, driver
        self._controls = Controls(state, rebuild=None)
        self._status = StatusPublisher(state, self._controls.changes)
        run_id = state.service.publisher.run_id

        def has_codebook():
            self.send_status()
            driver.window.tick()
            return driver.status and driver.status.run_id == run_id and driver.has_codebooks

        driver.until(has_codebook, "the codebook")

    def send_status(self, activity="running"):
        self._controls.poll()
        self._status.send_status(activity)

    def step(self, n_slots=1, activity="running"):
        """Run some slots, and wait until the window has them."""
        state, window = self.state, self.driver.window
        for _ in range(n_slots):
            state.rounds.open_now()
            state.slot()
            state.follow_up()
        state.service.publisher.flush()
        self.send_status(activity)
        seq = state.service.publisher.seq - 1
        while window.model.status.seq < seq:
            window.tick()

    def set_pace(self, pace_us):
        self.state.pacer.set_period(pace_us)


@contextmanager
def stepped(driver, overrides, *, race=False):
    """Yield a small station at the address that the window listens to. Only it draws frames."""
    driver.window.timer.stop()
    scenario = small_scenario(overrides | {"network.telemetry": driver.address})
    with open_station(scenario, race=race) as (station, _):
        yield Stepped(station.state, driver)
