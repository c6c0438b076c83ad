"""From a `Table` to spike trains."""
