id: variable_pnc_channel
label: PNC Channel
category: '[PNC]/Channel'
flags: [show_id, python]

parameters:
  - id: profile
    label: Profile
    dtype: enum
    default: usrp
    options: [awgn, rayleigh, rician, usrp, hackrf, pluto, indoor, pedestrian, vehicular]
  - id: snr_db
    label: SNR (dB)
    dtype: real
    default: '30'
  - id: fade_state
    label: Fade state
    dtype: raw
    default: None
    hide: ${ 'part' if fade_state is None else 'none' }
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
  - id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
  - id: carrier_hz
    label: Carrier (Hz)
    dtype: real
    category: Impairments
    default: 915e6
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
  - id: doppler_hz
    label: Doppler (Hz)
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

value: ${ gr_pnc.ChannelConfig(profile=profile, snr_db=snr_db, fade_state=fade_state, k_factor_db=k_factor_db, gain_a_db=gain_a_db, gain_b_db=gain_b_db, seed=seed, carrier_hz=carrier_hz, taps=taps, oscillator_ppm=oscillator_ppm, carrier_offset_hz=carrier_offset_hz, clock_offset_ppm=clock_offset_ppm, linewidth_hz=linewidth_hz, delay_samples=delay_samples, latency_ms=latency_ms, converter_bits=converter_bits, dc_db=dc_db, iq_gain_db=iq_gain_db, iq_phase_deg=iq_phase_deg, interference=interference, interference_db=interference_db, doppler_hz=doppler_hz, path_delays_s=path_delays_s, path_gains_db=path_gains_db, drift_hz_per_s=drift_hz_per_s, backoff_db=backoff_db) }

asserts:
  - ${ -50 <= snr_db <= 200 }
  - ${ seed >= 0 }

templates:
  imports: import gr_pnc
  var_make: 'self.${id} = ${id} = gr_pnc.ChannelConfig(**{''profile'': ''${profile}'', ''snr_db'': ${snr_db}, ''fade_state'': ${fade_state}, ''k_factor_db'': ${k_factor_db}, ''gain_a_db'': ${gain_a_db}, ''gain_b_db'': ${gain_b_db}, ''seed'': ${seed}, ''carrier_hz'': ${carrier_hz}, ''taps'': ${taps}, ''oscillator_ppm'': ${oscillator_ppm}, ''carrier_offset_hz'': ${carrier_offset_hz}, ''clock_offset_ppm'': ${clock_offset_ppm}, ''linewidth_hz'': ${linewidth_hz}, ''delay_samples'': ${delay_samples}, ''latency_ms'': ${latency_ms}, ''converter_bits'': ${converter_bits}, ''dc_db'': ${dc_db}, ''iq_gain_db'': ${iq_gain_db}, ''iq_phase_deg'': ${iq_phase_deg}, ''interference'': ${interference}, ''interference_db'': ${interference_db}, ''doppler_hz'': ${doppler_hz}, ''path_delays_s'': ${path_delays_s}, ''path_gains_db'': ${path_gains_db}, ''drift_hz_per_s'': ${drift_hz_per_s}, ''backoff_db'': ${backoff_db}})'
  callbacks:
    - 'self.set_${id}(gr_pnc.ChannelConfig(**{''profile'': ''${profile}'', ''snr_db'': ${snr_db}, ''fade_state'': ${fade_state}, ''k_factor_db'': ${k_factor_db}, ''gain_a_db'': ${gain_a_db}, ''gain_b_db'': ${gain_b_db}, ''seed'': ${seed}, ''carrier_hz'': ${carrier_hz}, ''taps'': ${taps}, ''oscillator_ppm'': ${oscillator_ppm}, ''carrier_offset_hz'': ${carrier_offset_hz}, ''clock_offset_ppm'': ${clock_offset_ppm}, ''linewidth_hz'': ${linewidth_hz}, ''delay_samples'': ${delay_samples}, ''latency_ms'': ${latency_ms}, ''converter_bits'': ${converter_bits}, ''dc_db'': ${dc_db}, ''iq_gain_db'': ${iq_gain_db}, ''iq_phase_deg'': ${iq_phase_deg}, ''interference'': ${interference}, ''interference_db'': ${interference_db}, ''doppler_hz'': ${doppler_hz}, ''path_delays_s'': ${path_delays_s}, ''path_gains_db'': ${path_gains_db}, ''drift_hz_per_s'': ${drift_hz_per_s}, ''backoff_db'': ${backoff_db}}))'

documentation: |
  The simulated air between the three stations. Give this block's ID to the channel blocks. An
  impairment left at None is the profile's. The seed, delays and oscillators cannot change while
  the flowgraph runs.
  Parameters:
      Profile: usrp, hackrf and pluto add multipath and those radios' faults. indoor, pedestrian and
          vehicular are standard channels that move, between USRPs. All six need the ofdm waveform.
      SNR (dB): Es/N0 on a data carrier at unit gain.
      Fade state: a complex h_b / h_a that replaces the fading, or None.
      K factor (dB): line of sight over scatter.
      Gain of A (dB): mean gain of A's two links.
      Gain of B (dB): mean gain of B's two links.
      Seed: draws the fading, the noise and the radios.
      Carrier (Hz): turns an oscillator's error into a carrier offset.
      Taps: scattered paths, one sample apart.
      Oscillator (ppm): moves carrier and sample clock together. One number is a bound for each
          station's own value; three are exact for A, B and the relay.
      Carrier offset (Hz): moves the carrier alone; one number or three.
      Clock offset (ppm): moves the sample clock alone; one number or three.
      Linewidth (Hz): phase noise.
      Delay (samples): fixed transmit delay; one number or three.
      Latency (ms): the same, for a radio that cannot time its bursts.
      Converter (bits): rounding and clipping; 0 for neither.
      DC (dB): a receiver's DC over its noise; -200 for none.
      I/Q gain (dB): imbalance.
      I/Q phase (degrees): imbalance.
      Interference: complex samples that every receiver hears, looped, such as
          numpy.fromfile(name, "complex64").
      Interference (dB): their mean power over the signal's.
      Doppler (Hz): fading moves continuously, with this largest shift.
      Path delays (s): scattered paths in place of the taps, such as (0, 50e-9, 1.2e-6).
      Path gains (dB): their mean powers; by default equal.
      Drift (Hz/s): how fast the carrier moves; one number or three.
      Back-off (dB): amplifiers saturate so far above a burst's mean power.

file_format: 1
