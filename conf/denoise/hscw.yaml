name: hscw
low: 5.0 # keeps the QRS complex, and little of P and T
high: 15.0
duration: 0.5
