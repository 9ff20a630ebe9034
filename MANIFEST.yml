title: gr-pnc
version: 0.1.0
brief: Physical-layer network coding for two-way relaying, with adaptive Latin squares
tags:
  - network coding
  - relay
  - OFDM
  - QAM
  - education
author:
  - The gr-pnc authors
copyright_owner:
  - The gr-pnc authors
license: GPL-3.0-or-later
dependencies:
  - gnuradio (>= 3.10)
  - numba
  - scipy
  - matplotlib
  - pyzmq
  - tqdm
gr_supported_version:
  - "3.10"
description: |-
  Two nodes transmit at once. A relay maps what it hears through a Latin square chosen for the fade
  state and broadcasts it, and each node recovers the other's data from its own. The module has
  blocks for each stage, an OFDM modem for radios that share no clock, error-rate sweeps, and a
  testbed for ZeroMQ, USRP, Pluto, HackRF and SoapySDR. It has been tested on simulated and virtual
  radios only.
file_format: 1
