"""What is installed, and whether it can run a job."""
