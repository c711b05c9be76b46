"""Tables as people save them: bytes become cells, a description of those is guessed or given, and read as a panel."""
