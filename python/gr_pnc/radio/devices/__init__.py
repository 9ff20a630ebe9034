"""The built-in radios, one file each. Each is a `gr_pnc.radio.Radio`."""
