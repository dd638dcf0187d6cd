name: gsmd
half_width: 10 # DCT bins on each side of the energy window
alpha: 0.999
kurtosis: 6.0
passes: 4
merge_gap: 5
baseline_hz: 0.5 # drop what lies below; null keeps it
mains_hz: null # 50 or 60 drops that line and its harmonics
