"""Channel estimation: gains that stand still within a burst, or Wiener interpolation."""
