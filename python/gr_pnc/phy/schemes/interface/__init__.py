"""What a scheme must do, how it is checked, and how the relay chooses among several."""
