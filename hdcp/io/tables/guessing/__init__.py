"""Proposes the parts of a table's description that the user left out. It reads no panel."""
