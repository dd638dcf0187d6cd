name: riesz
