"""Work with people's own labels: training a model on them, and scoring against them."""
