"""The public classes `Result` and `Answers`, which check a user's names and join `results` with `report`."""
