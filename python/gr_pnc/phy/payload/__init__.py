"""The codewords of a frame, with fixed settings and on an adaptive link."""
