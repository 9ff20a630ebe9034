"""What the overhead bits say of the relay's choice and gains, in each air version."""
