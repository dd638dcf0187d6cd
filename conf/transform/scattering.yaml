name: scattering
cycles: 5
rates: null # second-order frequencies in hertz; null is 1/32 to 1/4 of the top frequency
