"""Draws the tutorial's pictures from real rounds: ``python -m tests.docs.tutorial_pictures``."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure

from bs_node.api import load_scenario
from bs_node.protocol.messages import SLOT_COLUMNS
from tests.support.simulation import Rows, live

DOCS = Path(__file__).parents[2] / "docs"
BLUE, ORANGE, GREY = "#1f6fb2", "#d9730d", "0.35"


def scenario_files(folder):
    """Save each scenario of the tutorial under the name in its first line."""
    page = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    for text, name in re.findall(r"```toml\n(# (\S+)\n.*?)```", page, re.DOTALL):
        (folder / name).write_text(text, encoding="utf-8")
    return folder


class Round:
    """A scenario file's first round."""

    def __init__(self, file):
        self.scenario, (self.engine, _) = load_scenario(file), live({}, file)
        kept = Rows(self.engine)
        self.engine.begin(0)
        while not kept.results:
            self.engine.step()
        values = kept.values[: kept.n_rows]
        self.rows = [dict(zip(SLOT_COLUMNS, row, strict=True)) for row in values]
        self.posteriors, self.result = kept.posteriors[: kept.n_rows], kept.results[0]


def draw_slot(axes, run, slot):
    """Draw a slot's beam in outline, and the posterior after it, both scaled to their peaks."""
    row, posterior = run.rows[slot], run.posteriors[slot]
    edges_deg = np.linspace(*run.scenario.search.sector_deg, len(posterior) + 1)
    axes.stairs(posterior / posterior.max(), edges_deg, fill=True, color=BLUE, label="posterior")
    angles_deg = np.linspace(edges_deg[0], edges_deg[-1], 481)
    vectors = run.engine.front_end.response.at(np.deg2rad(angles_deg))
    gains = np.abs(vectors @ run.engine.loaded.weights[int(row["beam"])].conj()) ** 2
    axes.plot(angles_deg, gains / gains.max(), color=ORANGE, label="beam")
    axes.axvline(row["true_angle_deg"], color="black", linestyle="--", lw=1, label="user")
    for path in run.scenario.channel.paths:
        axes.axvline(path.angle_deg, color=GREY, linestyle=":", lw=1.5, label="echo")
    heard = f"{'over' if row['bit'] else 'under'} {10 * np.log10(row['threshold']):.0f} dB"
    confidence = min(row["confidence"], 0.999)  # never rounded up to certainty
    axes.set_title(f"{slot + 1}: {heard}, {confidence:.1%} sure", fontsize=10)
    axes.set(xlim=edges_deg[[0, -1]], ylim=(0, 1.08), yticks=[])


def draw_round(run, path, n_columns=4):
    n_rows = -(-len(run.rows) // n_columns)
    figure = Figure(figsize=(10, 1.3 * n_rows + 0.8), layout="constrained")
    for slot in range(len(run.rows)):
        draw_slot(axes := figure.add_subplot(n_rows, n_columns, slot + 1), run, slot)
    figure.supxlabel("Angle, degrees", fontsize=10)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        for file in sorted(scenario_files(Path(temporary)).iterdir()):
            run = Round(file)
            draw_round(run, DOCS / "figures" / f"tutorial_{file.stem}.png")
            print(file.name, run.result)
