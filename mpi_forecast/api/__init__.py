"""The public classes, which check a user's names and join `results` with `report`."""
