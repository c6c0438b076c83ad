"""Links: a scenario, and how it is shown, as the keys of a query string."""
