name: rhythm4
labelling: rhythm4
databases: [mitdb, vfdb, cudb, aftdb, svdb]
max_per_patient: 30
published:
  labelling: source
  databases: [mitdb, aftdb, vfdb, svdb]
  source_labels: {mitdb: normal, aftdb: af, afdb: af, vfdb: malignant, cudb: malignant, svdb: sv}
  max_per_patient: null
  windows_per_class: 800
