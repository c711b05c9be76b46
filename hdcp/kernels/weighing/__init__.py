"""The evidence in binned series, under each candidate spectrum of the noise."""
