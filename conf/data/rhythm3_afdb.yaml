defaults: [rhythm3, _self_]
name: rhythm3_afdb
databases: [mitdb, vfdb, cudb, aftdb, afdb]
published:
  databases: [mitdb, afdb, vfdb]
