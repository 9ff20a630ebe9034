"""When a station listens and when it sends, by the count of samples."""
