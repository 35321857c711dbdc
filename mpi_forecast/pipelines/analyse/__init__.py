"""An analysis: from a finished run to the shares of its SNR squared that a real one would keep."""
