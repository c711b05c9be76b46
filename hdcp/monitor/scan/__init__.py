"""The default detector, which scans windows of the latest forecast errors."""
