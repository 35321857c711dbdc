"""The conversion of other tools' names and parameters of mergers to ours. docs/events.md has the rules."""
