name: lms
taps: 11
step: 0.533
offset: 160.0 # in variances of the window
