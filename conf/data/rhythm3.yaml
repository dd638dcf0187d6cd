name: rhythm3
labelling: rhythm3
databases: [mitdb, vfdb, cudb, aftdb]
max_per_patient: 30
published:
  labelling: source
  databases: [mitdb, aftdb, vfdb]
  source_labels: {mitdb: normal, aftdb: af, afdb: af, vfdb: vf}
  max_per_patient: null
  windows_per_class: 738
