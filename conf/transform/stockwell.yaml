name: stockwell
width: 1.0 # the window has a standard deviation of width / f seconds
