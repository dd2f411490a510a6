"""What a policy may ask of a belief, whichever model it follows.

Each belief has ``bin_mass``, its posterior by bin, an ``estimate`` and a ``chooser``.
"""

from bs_node.search import motion, paper_belief, robust_belief, robust_choice, robust_summary
from bs_node.search.paper_belief import PaperBelief
from bs_node.search.robust_model import RobustBelief
from hardware.support.jit import by_state_type

Belief = PaperBelief | RobustBelief

reset = by_state_type({PaperBelief: paper_belief.reset, RobustBelief: robust_belief.reset})
update = by_state_type({PaperBelief: paper_belief.update, RobustBelief: robust_belief.update})
drift = by_state_type({PaperBelief: paper_belief.drift, RobustBelief: motion.drift})
summarise = by_state_type(
    {PaperBelief: paper_belief.summarise, RobustBelief: robust_summary.summarise}
)
threshold_for = by_state_type(
    {PaperBelief: paper_belief.threshold_for, RobustBelief: robust_choice.threshold_for}
)
draw_sample = by_state_type(
    {PaperBelief: paper_belief.draw_sample, RobustBelief: robust_choice.draw_sample}
)
reads_estimate = by_state_type(
    {PaperBelief: paper_belief.reads_estimate, RobustBelief: robust_choice.reads_estimate}
)
is_worth_remembering = by_state_type(
    {
        PaperBelief: paper_belief.is_worth_remembering,
        RobustBelief: robust_choice.is_worth_remembering,
    }
)
is_settled = by_state_type(
    {PaperBelief: paper_belief.is_settled, RobustBelief: robust_choice.is_settled}
)
