"""What a filter can be asked to run. docs/api.md describes each mode."""

MODES = ("nominal", "delay_blind", "learned", "heuristic", "shielded", "shield_only", "unshielded")
#: The modes in which the shield has the last word.
SHIELDED_MODES = ("shielded", "shield_only")
#: The modes that run all our steering, or a user's in its place.
STEERED_MODES = (*SHIELDED_MODES, "unshielded")
