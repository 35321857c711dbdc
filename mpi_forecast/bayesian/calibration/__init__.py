"""The calibration: a fit to many chains, which gives the share of any event's memory that an analysis keeps."""
