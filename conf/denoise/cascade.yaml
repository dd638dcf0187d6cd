name: cascade
low: 0.5
high: 45.0 # the thesis's 100 Hz is above Nyquist at 128 Hz
frequency: null # of the notch; null is both 50 and 60 Hz
