"""What a shared server adds to the science: settings, limits, links and the cache."""
