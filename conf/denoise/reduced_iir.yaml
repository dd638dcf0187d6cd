name: reduced_iir
low: 0.5
high: 40.0
order: 4
