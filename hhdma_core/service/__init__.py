"""What a shared server adds to the science: settings, limits, uploads, caches and the queues."""
