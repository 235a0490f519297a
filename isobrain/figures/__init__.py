"""Pictures for checking results by eye. Each function returns a Matplotlib figure."""
