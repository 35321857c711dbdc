"""Long jobs: hand out batches, show progress, checkpoint, resume, stop on a signal and abort on a fault."""
