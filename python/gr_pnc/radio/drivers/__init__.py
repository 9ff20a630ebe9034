"""What the radios need of the vendors' libraries and GNU Radio's blocks do not pass on."""
