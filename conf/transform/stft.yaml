name: stft
window: 1.0 # seconds of Hann window
