"""The dialogs that open over a page: the explanation, and the import of a file."""
