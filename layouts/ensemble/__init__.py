"""The Explorer view: the paper's six panels."""
