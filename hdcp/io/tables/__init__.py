"""Tables as people save them: bytes become cells, cells a table with a header, and that a panel."""
