"""What the server keeps in memory and on disk, apart from jobs."""
