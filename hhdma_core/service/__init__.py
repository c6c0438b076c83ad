"""The parts that only a server needs: settings, limits, uploads, caches, the scheduler and the job queue."""
