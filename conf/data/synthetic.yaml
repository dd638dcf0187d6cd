name: synthetic
labelling: rhythm3
databases: [synthetic]
synthetic_patients: 12 # for each rhythm
