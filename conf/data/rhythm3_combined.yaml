defaults: [rhythm3, _self_]
name: rhythm3_combined
databases: [mitdb, vfdb, cudb, aftdb, mendeley]
published:
  databases: [mitdb, aftdb, vfdb, mendeley]
  windows_per_class: 205
