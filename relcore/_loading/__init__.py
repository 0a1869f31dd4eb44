"""Reading a result back from its file. It stands above the analyses, since it must know every kind."""
