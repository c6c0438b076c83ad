"""The explorer page, and what all of its views share."""
