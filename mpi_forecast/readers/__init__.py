"""Users' files, decoded and split into tables in one place."""
