name: emd
low_hz: 0.5 # slower modes are dropped
high_hz: 45.0 # faster modes are dropped
sifts: 5
max_modes: 10
