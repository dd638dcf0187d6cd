name: fractional
