"""The one runner for long work: threads or a cluster, progress, cancelling and checkpoints."""
