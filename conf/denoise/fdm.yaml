name: fdm
edges: [0.5, 2.5, 5, 10, 20, 40] # hertz; what lies outside is dropped
