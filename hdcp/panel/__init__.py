"""Labels off (validation, time axis, status) and labels on (results)."""
