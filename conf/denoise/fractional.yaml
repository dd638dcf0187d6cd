name: fractional
order: 0.68
length: 20 # samples at 360 Hz; keeps the QRS complex, and little of P and T
