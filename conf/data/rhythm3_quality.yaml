# Holter, handheld and resting ECGs, with the stretches and recordings that their annotators marked as noise.
name: rhythm3_quality
labelling: rhythm3
databases: [mitdb, vfdb, cudb, aftdb, cinc2017, ptbxl]
classes: [normal, af, vf, unreadable]
max_per_patient: 30
