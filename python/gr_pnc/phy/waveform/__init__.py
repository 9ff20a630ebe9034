"""Between grids and samples: the flat and OFDM waveforms, and synchronisation."""
