# @package _global_
# Patient-wise cross-validation of beats_aami over DS1 and svdb. It never reads DS2, so designs can be chosen with it.
defaults:
  - beats_aami
  - _self_
name: beats_aami_cv
protocol: {folds: 4}
data:
  test_records: []
  shared_patients: []
  exclude_records: # the paced records, then DS2
    [mitdb/102, mitdb/104, mitdb/107, mitdb/217,
     mitdb/100, mitdb/103, mitdb/105, mitdb/111, mitdb/113, mitdb/117, mitdb/121, mitdb/123, mitdb/200, mitdb/202,
     mitdb/210, mitdb/212, mitdb/213, mitdb/214, mitdb/219, mitdb/221, mitdb/222, mitdb/228, mitdb/231, mitdb/232,
     mitdb/233, mitdb/234]
