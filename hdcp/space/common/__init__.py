"""`common_change`: one date at which many components shifted."""
