name: cwt
cycles: 5
