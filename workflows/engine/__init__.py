"""What every analysis is built from: steps, their findings, graphs, and the runner."""
