id: variable_pnc_channel
label: PNC Channel
category: '[PNC]/Channel'
flags: [show_id, python]

parameters:
  - id: profile
    label: Profile
    dtype: enum
    default: usrp
    options: [awgn, rayleigh, rician, usrp, hackrf, pluto, indoor, pedestrian, vehicular, bench]
  - id: snr_db
    label: SNR (dB)
    dtype: real
    default: '30'
  - id: downlink_snr_db
    label: Downlink SNR (dB)
    dtype: raw
    default: None
    hide: ${ 'part' if downlink_snr_db is None else 'none' }
  - id: fade_state
    label: Fade state
    dtype: raw
    default: None
    hide: ${ 'part' if fade_state is None else 'none' }
  - id: doppler_hz
    label: Doppler (Hz)
    dtype: raw
    default: None
    hide: ${ 'part' if doppler_hz is None else 'none' }
  - id: k_factor_db
    label: K factor (dB)
    dtype: real
    default: '5'
    hide: part
  - id: gain_a_db
    label: Gain of A (dB)
    dtype: real
    default: '0'
    hide: part
  - id: gain_b_db
    label: Gain of B (dB)
    dtype: real
    default: '0'
    hide: part
  - id: relay_position
    label: Relay position
    dtype: raw
    default: None
    hide: ${ 'part' if relay_position is None else 'none' }
  - id: path_loss
    label: Path-loss exponent
    dtype: raw
    default: None
    hide: part
  - id: fading
    label: Own fading
    dtype: file_open
    default: ''
    hide: ${ 'none' if fading else 'part' }
  - id: reciprocal
    label: Reciprocal
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
  - id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
  - id: carrier_hz
    label: Carrier (Hz)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: taps
    label: Taps
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: oscillator_ppm
    label: Oscillator (ppm)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: carrier_offset_hz
    label: Carrier offset (Hz)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: clock_offset_ppm
    label: Clock offset (ppm)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: linewidth_hz
    label: Linewidth (Hz)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: delay_samples
    label: Delay (samples)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: latency_ms
    label: Latency (ms)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: converter_bits
    label: Converter (bits)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: dc_db
    label: DC (dB)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: iq_gain_db
    label: I/Q gain (dB)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: iq_phase_deg
    label: I/Q phase (degrees)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: interference
    label: Interference
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: interference_db
    label: Interference (dB)
    dtype: real
    category: Impairments
    default: '-25'
    hide: part
  - id: interference_ms
    label: Burst length (ms)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: interference_period_ms
    label: Burst period (ms)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: adc_gain_db
    label: ADC gain (dB)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: wander_deg
    label: Wander (degrees)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: path_delays_s
    label: Path delays (s)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: path_gains_db
    label: Path gains (dB)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: drift_hz_per_s
    label: Drift (Hz/s)
    dtype: raw
    category: Impairments
    default: None
    hide: part
  - id: backoff_db
    label: Back-off (dB)
    dtype: raw
    category: Impairments
    default: None
    hide: part

value: ${ gr_pnc.ChannelConfig(profile=profile, snr_db=snr_db, downlink_snr_db=downlink_snr_db, fade_state=fade_state, k_factor_db=k_factor_db, gain_a_db=gain_a_db, gain_b_db=gain_b_db, seed=seed, carrier_hz=carrier_hz, taps=taps, oscillator_ppm=oscillator_ppm, carrier_offset_hz=carrier_offset_hz, clock_offset_ppm=clock_offset_ppm, linewidth_hz=linewidth_hz, delay_samples=delay_samples, latency_ms=latency_ms, converter_bits=converter_bits, dc_db=dc_db, iq_gain_db=iq_gain_db, iq_phase_deg=iq_phase_deg, interference=interference, interference_db=interference_db, doppler_hz=doppler_hz, path_delays_s=path_delays_s, path_gains_db=path_gains_db, drift_hz_per_s=drift_hz_per_s, backoff_db=backoff_db, relay_position=relay_position, path_loss=path_loss, fading=fading, reciprocal=reciprocal, interference_ms=interference_ms, interference_period_ms=interference_period_ms, adc_gain_db=adc_gain_db, wander_deg=wander_deg) }

asserts:
  - ${ -50 <= snr_db <= 200 }
  - ${ seed >= 0 }

templates:
  imports: import gr_pnc.blocks
  var_make: 'self.${id} = ${id} = gr_pnc.ChannelConfig(**{''profile'': ''${profile}'', ''snr_db'': ${snr_db}, ''downlink_snr_db'': ${downlink_snr_db}, ''fade_state'': ${fade_state}, ''k_factor_db'': ${k_factor_db}, ''gain_a_db'': ${gain_a_db}, ''gain_b_db'': ${gain_b_db}, ''seed'': ${seed}, ''carrier_hz'': ${carrier_hz}, ''taps'': ${taps}, ''oscillator_ppm'': ${oscillator_ppm}, ''carrier_offset_hz'': ${carrier_offset_hz}, ''clock_offset_ppm'': ${clock_offset_ppm}, ''linewidth_hz'': ${linewidth_hz}, ''delay_samples'': ${delay_samples}, ''latency_ms'': ${latency_ms}, ''converter_bits'': ${converter_bits}, ''dc_db'': ${dc_db}, ''iq_gain_db'': ${iq_gain_db}, ''iq_phase_deg'': ${iq_phase_deg}, ''interference'': ${interference}, ''interference_db'': ${interference_db}, ''doppler_hz'': ${doppler_hz}, ''path_delays_s'': ${path_delays_s}, ''path_gains_db'': ${path_gains_db}, ''drift_hz_per_s'': ${drift_hz_per_s}, ''backoff_db'': ${backoff_db}, ''relay_position'': ${relay_position}, ''path_loss'': ${path_loss}, ''fading'': ${fading}, ''reciprocal'': ${reciprocal}, ''interference_ms'': ${interference_ms}, ''interference_period_ms'': ${interference_period_ms}, ''adc_gain_db'': ${adc_gain_db}, ''wander_deg'': ${wander_deg}})'
  # Companion marks a parameter as changeable if its ID occurs in a callback. Those that cannot
  # change are in capitals: they are not marked, and still reach the blocks, which log the attempt.
  callbacks:
    - >-
      self.set_${id}(gr_pnc.blocks.with_changes(self.get_${id}(), **{
      'snr_db': ${snr_db}, 'downlink_snr_db': ${downlink_snr_db},
      'fade_state': ${fade_state}, 'k_factor_db': ${k_factor_db},
      'gain_a_db': ${gain_a_db}, 'gain_b_db': ${gain_b_db},
      'converter_bits': ${converter_bits}, 'dc_db': ${dc_db},
      'iq_gain_db': ${iq_gain_db}, 'iq_phase_deg': ${iq_phase_deg},
      'interference': ${interference}, 'interference_db': ${interference_db},
      'interference_ms': ${interference_ms}, 'interference_period_ms': ${interference_period_ms},
      'backoff_db': ${backoff_db}, 'adc_gain_db': ${adc_gain_db},
      'relay_position': ${relay_position}, 'path_loss': ${path_loss},
      ${', '.join('%r: %s' % (key, context[key]) for key in 'DOPPLER_HZ SEED CARRIER_HZ TAPS
      OSCILLATOR_PPM CARRIER_OFFSET_HZ CLOCK_OFFSET_PPM LINEWIDTH_HZ DELAY_SAMPLES LATENCY_MS
      PATH_DELAYS_S PATH_GAINS_DB DRIFT_HZ_PER_S WANDER_DEG FADING RECIPROCAL'.lower().split())}}))

documentation: >
  Describes the simulated radio channel and the radios' impairments. PNC Multiple-Access Channel and
  PNC Broadcast Channel refer to this block by its ID.


  An impairment left at None takes the profile's value. Where a setting takes one number or three,
  one number is a bound within which each station draws its own value, and three are the exact
  values for A, B and the relay.


  The underlined settings can change while the flowgraph runs. A change of any other is logged and
  ignored.


  Parameters:

  - Profile: A named set of impairments. The profiles awgn, rayleigh and rician have ideal radios
  and flat gains. The profiles usrp, hackrf and pluto add multipath and the impairments of those
  radios. The profiles indoor (TGn B), pedestrian (EPA, 5 Hz) and vehicular (EVA, 70 Hz) are
  standard time-varying channels between USRPs. The profile bench is a cabled lab, with still gains
  and both nodes on one reference. The last seven need the ofdm waveform, and hackrf and pluto need
  a streaming link.

  - SNR (dB): Es/N0 on a data subcarrier, for one sender at a gain of 0 dB.

  - Downlink SNR (dB): The SNR at the two nodes, if it differs from that at the relay.

  - Fade state: A fixed complex ratio h_b / h_a of the uplinks' gains, which replaces the fading.
  With None the channel fades.

  - Doppler (Hz): The maximum Doppler shift. With it the fading changes continuously, and is not
  drawn anew for each round.

  - K factor (dB): The Rician K factor, which is the power of the line of sight over that of the
  scattered paths.

  - Gain of A (dB): The mean gain of A's uplink and downlink.

  - Gain of B (dB): The mean gain of B's uplink and downlink.

  - Relay position: Where the relay stands between A, at 0, and B, at 1. The SNR holds for the
  middle.

  - Path-loss exponent: How fast the power falls with the distance. None means 3.

  - Own fading: A trace from a ray tracer or a measurement, as a .npz or .mat file, or a class of
  your own, as FILE.py:Class. It replaces the profile's fading, and the radios stay the profile's.

  - Reciprocal: If Yes, each node's downlink has its uplink's fading.

  - Seed: The seed of the random fading, noise and impairments.

  - Carrier (Hz): The centre frequency, which turns an oscillator's error into a carrier frequency
  offset (CFO). None means 915e6, or 2.4e9 for the profile pluto.

  - Taps: The number of scattered paths, which are one sample apart and have equal mean power.

  - Oscillator (ppm): The error of the reference oscillator, which shifts both the carrier and the
  sample clock. It takes one number or three.

  - Carrier offset (Hz): A CFO that leaves the sample clock alone. It takes one number or three.

  - Clock offset (ppm): A sampling frequency offset that leaves the carrier alone. It takes one
  number or three.

  - Linewidth (Hz): The linewidth of each oscillator, which sets its phase noise.

  - Delay (samples): A fixed transmit delay. It takes one number or three.

  - Latency (ms): The transmit delay of a radio without timestamps. It takes one number or three.

  - Converter (bits): The resolution of the ADC and the DAC, which round and clip. At 0 they are
  ideal.

  - DC (dB): The power of a receiver's DC offset over that of its noise. At -200 there is none.

  - I/Q gain (dB): The gain imbalance between I and Q.

  - I/Q phase (degrees): The phase imbalance between I and Q.

  - Interference: An array of complex samples that is added, in a loop, at every receiver, such as
  numpy.fromfile(name, "complex64").

  - Interference (dB): The mean power of those samples over that of the signal.

  - Burst length (ms): With it the interference comes in bursts, and its power holds within them.
  If Interference is None, the bursts are white noise.

  - Burst period (ms): From the start of one burst to the next. None means 102.4, as for the beacons
  of Wi-Fi.

  - ADC gain (dB): Every receiver's gain before its converter, to study clipping. With None, each
  turns its gain down by as much as its strongest link is above 0 dB.

  - Wander (degrees): If given, both nodes run from one frequency reference, and the phase between
  them wanders by so much (rms) in 0.1 s.

  - Path delays (s): The delays of the scattered paths, such as (0, 50e-9, 1.2e-6). They replace
  Taps.

  - Path gains (dB): The mean powers of those paths. By default they are equal.

  - Drift (Hz/s): How fast the carrier frequency drifts. It takes one number or three.

  - Back-off (dB): How far the power amplifier's saturation lies above a burst's mean power.

file_format: 1
