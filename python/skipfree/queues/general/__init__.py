"""The queues with a general law of service or of the gaps between arrivals."""
