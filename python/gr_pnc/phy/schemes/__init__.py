"""The built-in schemes, one file each. They use only what a user's scheme can."""
