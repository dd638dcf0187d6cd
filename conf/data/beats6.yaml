name: beats6
labelling: beats6
databases: [mitdb]
unit: beat
fs: 360
window_s: 0.5556 # 200 samples
before_s: 0.275 # 99 samples
test_records: # Kaur's inter-patient folds, Table 6.1c
  - [mitdb/100, mitdb/101, mitdb/109, mitdb/118, mitdb/217]
  - [mitdb/105, mitdb/106, mitdb/107, mitdb/111, mitdb/124]
  - [mitdb/104, mitdb/112, mitdb/113, mitdb/114, mitdb/207]
  - [mitdb/102, mitdb/116, mitdb/117, mitdb/212, mitdb/214]
  - [mitdb/107, mitdb/109, mitdb/122, mitdb/123, mitdb/231]
  - [mitdb/111, mitdb/202, mitdb/203, mitdb/217, mitdb/232]
  - [mitdb/102, mitdb/118, mitdb/207, mitdb/209, mitdb/210]
  - [mitdb/104, mitdb/124, mitdb/214, mitdb/215, mitdb/219]
  - [mitdb/109, mitdb/207, mitdb/217, mitdb/222]
  - [mitdb/102, mitdb/111, mitdb/212, mitdb/233]
published: # the headline figure comes from random folds of beats
  test_records: []
