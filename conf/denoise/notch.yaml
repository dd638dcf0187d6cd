name: notch
frequency: null # null is both 50 and 60 Hz; or give one
width: 1.0
