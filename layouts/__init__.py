"""What the user sees: components and figures, as pure functions of their arguments."""
