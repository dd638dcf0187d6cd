# Holter, handheld and resting ECGs, with the stretches and recordings that their annotators marked as noise.
name: rhythm3_quality
labelling: rhythm3_broad
databases: [mitdb, vfdb, cudb, aftdb, svdb, cinc2017, ptbxl]
classes: [normal, af, vf, unreadable]
max_per_patient: 30
test_records: # a fifth of the Holter patients; cinc2017 and ptbxl bring their own test sets
  - [mitdb/103, mitdb/106, mitdb/118, mitdb/119, mitdb/121, mitdb/205, mitdb/208, mitdb/210, mitdb/214, mitdb/215,
     vfdb/420, vfdb/421, vfdb/430,
     cudb/cu03, cudb/cu12, cudb/cu13, cudb/cu17, cudb/cu18, cudb/cu22, cudb/cu24, cudb/cu31, cudb/cu32,
     aftdb/learning-set/n02, aftdb/learning-set/n06, aftdb/learning-set/n09, aftdb/learning-set/s02,
     aftdb/learning-set/t02, aftdb/learning-set/s09, aftdb/learning-set/t09,
     aftdb/test-set-a/a14, aftdb/test-set-a/a26, aftdb/test-set-a/a27, aftdb/test-set-a/a30,
     svdb/808, svdb/823, svdb/843, svdb/853, svdb/863, svdb/873, svdb/883, svdb/893]
