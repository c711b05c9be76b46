"""From raw values to the forms that are tested: tiles, anomalies, bins, filled curves and projections."""
