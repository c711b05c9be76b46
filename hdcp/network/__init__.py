"""Homogenisation: breaks in a station, found and adjusted against its neighbours."""
