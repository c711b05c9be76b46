"""Tests that borrow strength across space: regions that changed, and one date for the whole field."""
