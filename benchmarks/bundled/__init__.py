"""Making and measuring the models that come with the package."""
