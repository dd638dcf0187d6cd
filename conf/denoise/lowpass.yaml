name: lowpass
cutoff: 45.0 # the thesis's 100 Hz is above Nyquist at 128 Hz
design: elliptic # or butterworth, chebyshev
order: 7
