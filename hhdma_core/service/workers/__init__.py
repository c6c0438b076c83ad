"""The server's other processes, and the start-up work that they do."""
