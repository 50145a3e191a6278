"""Beyond the paper: all that calls or fits a user's model."""
