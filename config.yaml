# Every setting, at its default. Read only when named: livederev live --config config.yaml
# Keep just the lines that you change. Flags beat --set, which beats this file.

strength: 1.0             # share of processed sound, 0 to 1; 0 returns the input
depth: auto               # 0 to 1: how hard tails are turned down; auto is 0.5 ahead of a denoiser, else 1
latency_ms: 32.0          # ms, 16 to 1000: the most delay that may be added; over 32 is not used
gain_db: 0.0              # dB, -40 to 40, added to the processed sound
keep_loudness: false      # true or false: give speech back the loudness that it had; gain_db comes on top
max_attenuation_db: 20.0  # dB, 0 to 60: the most that the adaptive method turns a frequency down
denoise: false            # true or false: also turn down steady background noise
deep: false               # true or false: then remove all noise with DeepFilterNet3; 40 ms more delay
deep_model: null          # a path, from this file's folder; null is the model that `livederev model fetch` gets
deep_attenuation_db: 60.0 # dB, 0 to 100: the most that DeepFilterNet3 turns a frequency down
array: false              # true or false: the channels, up to 8, are microphones in one room; use them together
cancel_echo: false        # true or false: also remove a loudspeaker's echo, given what it plays
method: adaptive          # adaptive, or paper for the paper's own update rules

factorization:
  iterations: 2           # per hop, 1 to 50
  adapt: true             # true or false: false freezes the room H at its starting value

predictor:
  enabled: true           # true or false: the linear predictor ahead of the adaptive method

paper:                    # used only by method paper
  p: 1.0                  # exponent of the penalty on the speech S, 0.1 to 2; lower is sparser
  lambda_s: 1.0e-4        # weight of that penalty, 0 to 1e6, for audio that peaks at 1
  lambda_h: 1.0           # weight of the smoothness penalty on H, 0 to 1e6; 0 leaves only sparsity
  taps: 15                # length of H in hops, 2 to 64
  window_ms: 32.0         # ms, 8 to 128: the Hann window, and so the delay; the hop is half of it
  window_frames: 64       # hops in the sliding window, 2 to 256
  max_iterations: 20      # with --offline, 1 to 1000
  tolerance: 0.001        # with --offline, 0 to 1: stop once S changes by this share of Y
